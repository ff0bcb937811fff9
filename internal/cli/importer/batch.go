package importer

import (
	"iter"

	"github.com/signpace/signpace/internal/apitypes"
)

// maxBatchBytes keeps a batch well inside the 64 MiB that a request may have.
const maxBatchBytes = 24 << 20

// Batches splits jobs, in order, into batches that each fit one request. Each batch
// is as large as possible, because the daemon accepts all of a batch or none.
func Batches(jobs []Job) iter.Seq[[]Job] {
	return func(yield func([]Job) bool) {
		var start, bytes int
		for i, job := range jobs {
			jobBytes := size(job.Request)
			full := i-start == apitypes.MaxBatch || bytes+jobBytes > maxBatchBytes
			if i > start && full {
				if !yield(jobs[start:i]) {
					return
				}
				start = i
				bytes = 0
			}
			bytes += jobBytes
		}
		if start < len(jobs) {
			yield(jobs[start:])
		}
	}
}

// size is about how many bytes r takes as JSON.
func size(r apitypes.JobRequest) int {
	n := 128 + len(r.App) + len(r.Session) + len(r.Method) + len(r.Key) + len(r.Params) + len(r.Body)
	n += len(r.OrderingKey) + len(r.Label) + len(r.Callback) + len(r.ExpiresAt)
	for field, f := range r.Files {
		n += len(field) + len(f.Name) + len(f.Content)*4/3
	}
	return n
}
