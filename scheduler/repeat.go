package scheduler

// RecordRepeat adds to a final job's history that its call was made again, outside the queue.
// The job keeps its state and its reply.
func (j *Job) RecordRepeat(a Attempt) {
	a.ReplyType = j.ReplyType()
	j.addHistory(a)
}
