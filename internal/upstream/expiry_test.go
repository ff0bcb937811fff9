package upstream_test

import (
	"context"
	"log/slog"
	"net/http"
	"path/filepath"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
)

type noMetrics struct{}

func (noMetrics) Called(platform.Outcome, time.Duration) {}
func (noMetrics) Refreshed(platform.Outcome)             {}
func (noMetrics) Waited(time.Duration)                   {}

// The last checks before a call can be slow, because they may wait for the store.
func TestAJobThatExpiresDuringTheLastChecksIsNotSent(t *testing.T) {
	withMock(t, app("yihuitong"), answer(http.StatusOK, "{}"), func(t *testing.T, m *mock) {
		ctx := t.Context()
		log := slog.New(slog.DiscardHandler)
		db, err := storage.Open(filepath.Join(t.TempDir(), "jobs.db"), storage.Options{})
		equal(t, "error", err, nil)
		defer db.Close()
		slowCheck := func() error {
			time.Sleep(2 * time.Minute) // on the fake clock
			return nil
		}
		u, err := upstream.Open(ctx, m.Config().Apps["a"], upstream.Options{Store: db, Log: log, Metrics: noMetrics{}, Allowed: slowCheck})
		equal(t, "error", err, nil)

		expiring := func(method string, after time.Duration) scheduler.Job {
			spec := scheduler.Spec{App: "a", Lane: scheduler.Lane{Method: method}, Payload: []byte("{}"), ExpiresAt: time.Now().Add(after)}
			return scheduler.NewJob(spec, time.Now())
		}
		receipts, err := db.Enqueue(ctx, []scheduler.Job{expiring("POST /late", time.Minute), expiring("POST /in-time", time.Hour)})
		equal(t, "error", err, nil)
		running, stop := context.WithTimeout(ctx, 10*time.Minute)
		defer stop()
		u.NewWorker(scheduler.WorkerConfig{App: "a", Store: db, Log: log}).Run(running)

		equal(t, "calls in time", m.sent("/in-time"), 1)
		equal(t, "late calls", m.sent("/late"), 0)
		late, err := db.Job(ctx, receipts[0].ID)
		equal(t, "error", err, nil)
		equal(t, "state", late.State, scheduler.Failed)
	})
}
