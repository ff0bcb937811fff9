package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

const appPath = "/v1/apps/" + appName

// request returns the body of a reply, which must be a success.
func (d *daemon) request(ctx context.Context, verb, path string, body []byte) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, verb, d.url+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Authorization", "Bearer "+d.token)
	req.Header.Set("Content-Type", "application/json")
	resp, err := d.http.Do(req)
	if err != nil {
		return nil, d.withLog(err)
	}
	defer resp.Body.Close()
	reply, err := io.ReadAll(resp.Body)
	if err == nil && resp.StatusCode/100 != 2 {
		err = fmt.Errorf("%s %s: %s: %s", verb, path, resp.Status, bytes.TrimSpace(reply))
	}
	return reply, err
}

func (d *daemon) get(ctx context.Context, path string) error {
	_, err := d.request(ctx, http.MethodGet, path, nil)
	return err
}

func fetch[Reply any](ctx context.Context, d *daemon, path string) (Reply, error) {
	var reply Reply
	data, err := d.request(ctx, http.MethodGet, path, nil)
	if err == nil {
		err = json.Unmarshal(data, &reply)
	}
	return reply, err
}

func send[Body any](ctx context.Context, d *daemon, verb, path string, body Body) ([]byte, error) {
	data, err := jsonutil.Marshal(body)
	if err != nil {
		return nil, err
	}
	return d.request(ctx, verb, path, data)
}

func (d *daemon) pause(ctx context.Context) error {
	_, err := d.request(ctx, http.MethodPost, appPath+"/pause", nil)
	return err
}

func (d *daemon) resume(ctx context.Context) error {
	_, err := d.request(ctx, http.MethodPost, appPath+"/resume", nil)
	return err
}

func (d *daemon) addSessions(ctx context.Context, count int) error {
	expiry := time.Now().AddDate(1, 0, 0).Format(time.RFC3339)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(inFlight)
	for n := 0; n < count && ctx.Err() == nil; n++ {
		group.Go(func() error {
			_, err := send(ctx, d, http.MethodPut, appPath+"/sessions/"+sessionName(n),
				apitypes.SessionRequest{AccessToken: accessToken(n), RefreshToken: refreshToken(n), ExpiresAt: expiry})
			return err
		})
	}
	return group.Wait()
}

func (d *daemon) submit(ctx context.Context, job apitypes.JobRequest) error {
	_, err := send(ctx, d, http.MethodPost, "/v1/jobs", job)
	return err
}

// load queues count jobs, in the largest batches allowed.
func (d *daemon) load(ctx context.Context, count int, nth func(int) apitypes.JobRequest) error {
	for first := 0; first < count; first += apitypes.MaxBatch {
		jobs := make([]apitypes.JobRequest, min(apitypes.MaxBatch, count-first))
		for i := range jobs {
			jobs[i] = nth(first + i)
		}
		if _, err := send(ctx, d, http.MethodPost, "/v1/jobs/batch", apitypes.Batch{Jobs: jobs}); err != nil {
			return err
		}
	}
	return nil
}

func (d *daemon) app(ctx context.Context) (apitypes.App, error) {
	reply, err := fetch[apitypes.Apps](ctx, d, "/v1/apps")
	if err != nil {
		return apitypes.App{}, err
	}
	if len(reply.Apps) != 1 {
		return apitypes.App{}, fmt.Errorf("the daemon lists %d apps, not one", len(reply.Apps))
	}
	return reply.Apps[0], nil
}

// waitForJobs returns the stored counts once they satisfy done. It fails if a job
// fails or becomes uncertain, or if no job succeeds for a minute.
func (d *daemon) waitForJobs(ctx context.Context, done func(apitypes.JobCounts) bool) (apitypes.JobCounts, error) {
	var last apitypes.JobCounts
	for changed := time.Now(); ; {
		app, err := d.app(ctx)
		switch {
		case err != nil:
			return last, err
		case app.Jobs.Failed+app.Jobs.Uncertain > 0:
			return last, d.withLog(fmt.Errorf("jobs failed or became uncertain: %+v", app.Jobs))
		case done(app.Jobs):
			return app.Jobs, nil
		case app.Jobs.Succeeded != last.Succeeded:
			changed = time.Now()
		case time.Since(changed) > time.Minute:
			return last, d.withLog(fmt.Errorf("no job has succeeded for a minute: %+v", app.Jobs))
		}
		last = app.Jobs
		if err := sleep(ctx, 10*time.Millisecond); err != nil {
			return last, err
		}
	}
}

// gauges reads the named series, with their labels, from one scrape of /metrics.
func (d *daemon) gauges(ctx context.Context, series ...string) ([]float64, error) {
	page, err := d.request(ctx, http.MethodGet, "/metrics", nil)
	if err != nil {
		return nil, err
	}
	values := make([]float64, len(series))
	for i, name := range series {
		_, rest, _ := strings.Cut(string(page), "\n"+name+" ")
		value, _, _ := strings.Cut(rest, "\n")
		values[i], err = strconv.ParseFloat(value, 64)
		if err != nil {
			return nil, fmt.Errorf("/metrics has no value for %s", name)
		}
	}
	return values, nil
}
