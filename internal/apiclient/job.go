package apiclient

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
)

// Submit queues a job. If its key is known, the first job comes back marked Duplicate.
func (c *Client) Submit(ctx context.Context, job apitypes.JobRequest) (apitypes.Job, error) {
	return send[apitypes.Job](ctx, c, http.MethodPost, "/v1/jobs", job)
}

// SubmitBatch queues all of the jobs or none, and returns them in the same order.
func (c *Client) SubmitBatch(ctx context.Context, jobs []apitypes.JobRequest) ([]apitypes.Job, error) {
	reply, err := send[apitypes.Jobs](ctx, c, http.MethodPost, "/v1/jobs/batch", apitypes.Batch{Jobs: jobs})
	return reply.Jobs, err
}

// Check says what SubmitBatch would make of each job, and queues none.
func (c *Client) Check(ctx context.Context, jobs []apitypes.JobRequest) (apitypes.Checked, error) {
	return send[apitypes.Checked](ctx, c, http.MethodPost, "/v1/jobs/check", apitypes.Batch{Jobs: jobs})
}

// Call makes one call now. Whatever the platform says is a result, not an error.
func (c *Client) Call(ctx context.Context, call apitypes.JobRequest) (apitypes.CallResult, error) {
	return send[apitypes.CallResult](ctx, c, http.MethodPost, "/v1/call", call)
}

// Job returns one job, with its payload and reply.
func (c *Client) Job(ctx context.Context, id string) (apitypes.Job, error) {
	return exchange[apitypes.Job](ctx, c, http.MethodGet, jobPath(id), nil)
}

// Retry queues a finished job again.
func (c *Client) Retry(ctx context.Context, id string) (apitypes.Job, error) {
	return exchange[apitypes.Job](ctx, c, http.MethodPost, jobPath(id)+"/retry", nil)
}

// Cancel withdraws a job.
func (c *Client) Cancel(ctx context.Context, id string) (apitypes.Job, error) {
	return exchange[apitypes.Job](ctx, c, http.MethodPost, jobPath(id)+"/cancel", nil)
}

// Settle records whether the platform carried out an uncertain job.
func (c *Client) Settle(ctx context.Context, id string, done bool) (apitypes.Job, error) {
	return send[apitypes.Job](ctx, c, http.MethodPost, jobPath(id)+"/settle", apitypes.Settlement{Done: &done})
}

// RetryAll queues the selected jobs again.
func (c *Client) RetryAll(ctx context.Context, which apitypes.Selection) (apitypes.Changed, error) {
	return send[apitypes.Changed](ctx, c, http.MethodPost, "/v1/jobs/retry", which)
}

// CancelAll withdraws the selected jobs.
func (c *Client) CancelAll(ctx context.Context, which apitypes.Selection) (apitypes.Changed, error) {
	return send[apitypes.Changed](ctx, c, http.MethodPost, "/v1/jobs/cancel", which)
}

// SettleAll settles the selected jobs.
func (c *Client) SettleAll(ctx context.Context, which apitypes.Selection, done bool) (apitypes.Changed, error) {
	body := apitypes.BulkSettlement{Selection: which, Settlement: apitypes.Settlement{Done: &done}}
	return send[apitypes.Changed](ctx, c, http.MethodPost, "/v1/jobs/settle", body)
}

// A JobFilter selects jobs. An empty field matches any.
type JobFilter struct {
	App, Session, Method, State, Key string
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
		page, err := exchange[apitypes.Jobs](ctx, c, http.MethodGet, "/v1/jobs"+query(map[string]string{
			"app": f.App, "session": f.Session, "method": f.Method, "state": f.State, "key": f.Key,
			"cursor": all.NextCursor, "limit": strconv.Itoa(size),
		}), nil)
		if err != nil {
			return apitypes.Jobs{}, err
		}
		all.Jobs, all.NextCursor = append(all.Jobs, page.Jobs...), page.NextCursor
		if all.NextCursor == "" || f.Limit > 0 && len(all.Jobs) >= f.Limit {
			return all, nil
		}
	}
}

// Wait returns the job once it is in a final state. If seen is not nil, it is
// called with each unfinished view of the job on the way.
func (c *Client) Wait(ctx context.Context, id string, seen func(apitypes.Job)) (apitypes.Job, error) {
	for pause := 10 * time.Millisecond; ; pause = min(pause*3/2, time.Second) {
		job, err := c.Job(ctx, id)
		if err != nil || job.State != "queued" && job.State != "running" {
			return job, err
		}
		if seen != nil {
			seen(job)
		}
		select {
		case <-ctx.Done():
			return job, ctx.Err()
		case <-time.After(pause):
		}
	}
}

func jobPath(id string) string { return "/v1/jobs/" + url.PathEscape(id) }
