package apiclient

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
)

// Submit queues a job. If its key is known, the first job comes back marked Duplicate.
func (c *Client) Submit(ctx context.Context, job apitypes.JobRequest) (apitypes.Job, error) {
	return sendJSON[apitypes.Job](ctx, c, http.MethodPost, "/v1/jobs", job)
}

// SubmitBatch queues all of the jobs or none, and returns them in the same order.
func (c *Client) SubmitBatch(ctx context.Context, jobs []apitypes.JobRequest) ([]apitypes.Job, error) {
	reply, err := sendJSON[apitypes.Jobs](ctx, c, http.MethodPost, "/v1/jobs/batch", apitypes.Batch{Jobs: jobs})
	return reply.Jobs, err
}

// Check reports what SubmitBatch would do with each job, and queues none.
func (c *Client) Check(ctx context.Context, jobs []apitypes.JobRequest) (apitypes.Checked, error) {
	return sendJSON[apitypes.Checked](ctx, c, http.MethodPost, "/v1/jobs/check", apitypes.Batch{Jobs: jobs})
}

// Call makes one call now. Whatever the platform says is a result, not an error.
func (c *Client) Call(ctx context.Context, call apitypes.JobRequest) (apitypes.CallResult, error) {
	return sendJSON[apitypes.CallResult](ctx, c, http.MethodPost, "/v1/call", call)
}

// Job returns one job, with its payload and reply.
func (c *Client) Job(ctx context.Context, id string) (apitypes.Job, error) {
	return roundTrip[apitypes.Job](ctx, c, http.MethodGet, jobPath(id), nil)
}

// ForceRetry queues a finished job again, even after later jobs of its ordering key.
func (c *Client) ForceRetry(ctx context.Context, id string) (apitypes.Job, error) {
	return sendJSON[apitypes.Job](ctx, c, http.MethodPost, jobPath(id)+"/retry", apitypes.RetryRequest{Force: true})
}

// Retry queues a finished job again.
func (c *Client) Retry(ctx context.Context, id string) (apitypes.Job, error) {
	return roundTrip[apitypes.Job](ctx, c, http.MethodPost, jobPath(id)+"/retry", nil)
}

// Cancel cancels a job.
func (c *Client) Cancel(ctx context.Context, id string) (apitypes.Job, error) {
	return roundTrip[apitypes.Job](ctx, c, http.MethodPost, jobPath(id)+"/cancel", nil)
}

// Dismiss stops the warning about a failed job.
func (c *Client) Dismiss(ctx context.Context, id string) (apitypes.Job, error) {
	return roundTrip[apitypes.Job](ctx, c, http.MethodPost, jobPath(id)+"/dismiss", nil)
}

// DismissAll dismisses the selected jobs.
func (c *Client) DismissAll(ctx context.Context, selection apitypes.Selection) (apitypes.Changed, error) {
	return sendJSON[apitypes.Changed](ctx, c, http.MethodPost, "/v1/jobs/dismiss", selection)
}

// Settle records whether the platform executed an uncertain job.
func (c *Client) Settle(ctx context.Context, id string, done bool) (apitypes.Job, error) {
	return sendJSON[apitypes.Job](ctx, c, http.MethodPost, jobPath(id)+"/settle", apitypes.Settlement{Done: &done})
}

// Delete deletes a job that has ended.
func (c *Client) Delete(ctx context.Context, id string) error {
	_, err := roundTrip[struct{}](ctx, c, http.MethodDelete, jobPath(id), nil)
	return err
}

// DeleteAll deletes the selected jobs that have ended.
func (c *Client) DeleteAll(ctx context.Context, selection apitypes.Selection) (apitypes.Changed, error) {
	return sendJSON[apitypes.Changed](ctx, c, http.MethodPost, "/v1/jobs/delete", selection)
}

// RetryAll queues the selected jobs again.
func (c *Client) RetryAll(ctx context.Context, selection apitypes.Selection) (apitypes.Changed, error) {
	return sendJSON[apitypes.Changed](ctx, c, http.MethodPost, "/v1/jobs/retry", selection)
}

// CancelAll cancels the selected jobs.
func (c *Client) CancelAll(ctx context.Context, selection apitypes.Selection) (apitypes.Changed, error) {
	return sendJSON[apitypes.Changed](ctx, c, http.MethodPost, "/v1/jobs/cancel", selection)
}

// SettleAll settles the selected jobs.
func (c *Client) SettleAll(ctx context.Context, selection apitypes.Selection, done bool) (apitypes.Changed, error) {
	body := apitypes.BulkSettlement{Selection: selection, Settlement: apitypes.Settlement{Done: &done}}
	return sendJSON[apitypes.Changed](ctx, c, http.MethodPost, "/v1/jobs/settle", body)
}

// A JobFilter selects jobs. An empty field matches any.
type JobFilter struct {
	App, Session, Method, State, Key string
	OrderingKey                      string
	Label                            string // a part of the label
	// Cursor is the NextCursor of an earlier list.
	Cursor string
	// Limit is the most jobs to return; 0 means all of them.
	Limit int
}

// Jobs lists jobs, newest first, reading as many pages as the limit takes.
func (c *Client) Jobs(ctx context.Context, f JobFilter) (apitypes.Jobs, error) {
	all := apitypes.Jobs{Jobs: []apitypes.Job{}, NextCursor: f.Cursor}
	for {
		size := apitypes.MaxPage
		if f.Limit > 0 {
			size = min(size, f.Limit-len(all.Jobs))
		}
		page, err := roundTrip[apitypes.Jobs](ctx, c, http.MethodGet, "/v1/jobs"+query(map[string]string{
			"app":          f.App,
			"session":      f.Session,
			"method":       f.Method,
			"state":        f.State,
			"key":          f.Key,
			"ordering_key": f.OrderingKey,
			"label":        f.Label,
			"cursor":       all.NextCursor,
			"limit":        strconv.Itoa(size),
		}), nil)
		if err != nil {
			return apitypes.Jobs{}, err
		}
		all.Jobs = append(all.Jobs, page.Jobs...)
		all.NextCursor = page.NextCursor
		limitReached := f.Limit > 0 && len(all.Jobs) >= f.Limit
		if all.NextCursor == "" || limitReached {
			return all, nil
		}
	}
}

// waitLimits set how long each request of Wait may wait. They start short, so that
// the caller soon learns what the job is waiting for.
var waitLimits = retry.Policy{Backoff: 10 * time.Millisecond, MaxBackoff: time.Second}

// Wait returns the job once it is in a final state. If seen is not nil, it is called
// from time to time with the unfinished job.
func (c *Client) Wait(ctx context.Context, id string, seen func(apitypes.Job)) (apitypes.Job, error) {
	for requests := 1; ; requests++ {
		limit := waitLimits.Delay(requests).Truncate(time.Millisecond)
		began := time.Now()
		job, err := roundTrip[apitypes.Job](ctx, c, http.MethodGet, jobPath(id)+"?wait="+limit.String(), nil)
		unfinished := job.State == "queued" || job.State == "running"
		if err != nil || !unfinished {
			return job, err
		}
		if seen != nil {
			seen(job)
		}
		// A daemon that is stopping, or of an older release, answers at once.
		if !wait.For(ctx, nil, limit-time.Since(began)) {
			return job, ctx.Err()
		}
	}
}

func jobPath(id string) string { return "/v1/jobs/" + url.PathEscape(id) }
