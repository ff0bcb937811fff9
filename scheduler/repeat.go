package scheduler

import (
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
)

// RecordRepeat adds to a final job's history that its call was made again, outside the queue.
// The job keeps its state and its reply.
func (j *Job) RecordRepeat(a Attempt) {
	a.Message = message.Phrase("sent again, because an earlier write that timed out had replaced its value").Store()
	a.ReplyType = j.ReplyType()
	j.addHistory(a)
}

// RecordUndone adds to a succeeded job's history that the platform shows an older value, and why
// the job's call is not made again.
func (j *Job) RecordUndone(why message.Message, now time.Time) {
	j.addNote(Attempt{
		At: now, Outcome: platform.Unknown, Code: "undone",
		Message: message.New("an earlier write that timed out seems to have replaced its value; nothing was sent, because %v", why).Store(),
	})
}
