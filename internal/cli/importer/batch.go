package importer

import (
	"iter"

	"github.com/signpace/signpace/internal/apitypes"
)

// maxBatchBytes keeps a batch well inside the 64 MiB that a request may have.
const maxBatchBytes = 24 << 20

// Batches cuts jobs, in order, into runs that each fit one request. They are as
// long as they can be, because the daemon takes all of a batch or none.
func Batches(jobs []Job) iter.Seq[[]Job] {
	return func(yield func([]Job) bool) {
		start, bytes := 0, 0
		for i, job := range jobs {
			n := size(job.Request)
			if i > start && (i-start == apitypes.MaxBatch || bytes+n > maxBatchBytes) {
				if !yield(jobs[start:i]) {
					return
				}
				start, bytes = i, 0
			}
			bytes += n
		}
		if start < len(jobs) {
			yield(jobs[start:])
		}
	}
}

// size is about how many bytes r takes as JSON.
func size(r apitypes.JobRequest) int {
	n := 128 + len(r.App) + len(r.Session) + len(r.Method) + len(r.Key) + len(r.Params) + len(r.Body)
	for field, f := range r.Files {
		n += len(field) + len(f.Name) + len(f.Content)*4/3
	}
	return n
}
