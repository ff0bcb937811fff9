package scheduler

import "github.com/signpace/signpace/internal/util/message"

// RecordRepeat adds to a final job's history that its call was made again, outside the queue.
// The job keeps its state and its reply.
func (j *Job) RecordRepeat(a Attempt) {
	a.Message = message.Phrase("sent again, because an earlier write that timed out had replaced its value").Store()
	a.ReplyType = j.ReplyType()
	j.addHistory(a)
}
