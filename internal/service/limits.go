package service

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/ordering"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/scheduler"
)

// The limits of one job. Sizes are in bytes.
const (
	maxKey     = ordering.MaxKey // this and the method are parts of keys in the store
	maxMethod  = 2000
	maxContent = 32 << 20 // params, body and files together
	maxFiles   = 100
	maxNesting = 64
)

func tooLarge(field, format string, args ...any) error {
	return Errorf(TooLarge, "%s: %v", field, message.New(format, args...))
}

func checkSize(req apitypes.JobRequest) error {
	size := len(req.Params) + len(req.Body)
	for _, file := range req.Files {
		size += len(file.Content)
	}
	switch {
	case len(req.Method) > maxMethod:
		return tooLarge("method", "has %d bytes; the limit is %d", len(req.Method), maxMethod)
	case len(req.Files) > maxFiles:
		return tooLarge("files", "has %d; the limit is %d", len(req.Files), maxFiles)
	case size > maxContent:
		return tooLarge("params, body and files", "have %d bytes together; the limit is %d MiB", size, maxContent>>20)
	case text.Nesting(req.Params) > maxNesting:
		return tooLarge("params", "is nested deeper than the limit of %d", maxNesting)
	case text.Nesting(req.Body) > maxNesting:
		return tooLarge("body", "is nested deeper than the limit of %d", maxNesting)
	}
	return nil
}

// checkQueueLimit refuses jobs that would take an app's queue past its limit. Concurrent
// requests may exceed the limit by their own size.
func (v *validator) checkQueueLimit(ctx context.Context, jobs []scheduler.Job) error {
	counts, err := v.store.CountJobs(ctx)
	if err != nil {
		return err
	}
	adding := map[string]int{}
	for _, job := range jobs {
		adding[job.App]++
	}
	for app, n := range adding {
		queued := counts[app].Jobs[scheduler.Queued]
		limit := v.Apps[app].MaxQueued
		room := max(limit-queued, 0)
		// A duplicate of a stored job is not added, so it does not count.
		added := 0
		for i := range jobs {
			if n <= room || added > room {
				break // the remaining jobs cannot change the answer
			}
			if jobs[i].App != app {
				continue
			}
			originals, _, err := findOriginals(ctx, v.store, []*scheduler.Job{&jobs[i]})
			if err != nil {
				return err
			}
			// Whether a job without a key is a duplicate also depends on the rest of the batch.
			if jobs[i].Key != "" && originals[0] != &jobs[i] {
				n--
			} else {
				added++
			}
		}
		if n > room {
			return rateLimited(time.Minute, "app %s has %d jobs queued, and its max_queued is %d; nothing was added", app, queued, limit)
		}
	}
	return nil
}
