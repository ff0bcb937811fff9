package upstream_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/storage"
)

// A sync acts on the platform's last answer: it fails a backfill, or records a gap.
func TestAnInterruptedBackgroundCallHasNoFinalAnswer(t *testing.T) {
	errStore := fmt.Errorf("the store is unreachable: %w", context.DeadlineExceeded) // the store's deadline, not the caller's
	errPaused := errors.New("a pause")
	for name, want := range map[string]error{
		"the app stops":     upstream.ErrClosed,
		"the caller leaves": context.Canceled,
		"the store fails":   errStore,
		"the app is paused": errPaused,
		"the time runs out": nil, // here the last answer explains more than the deadline
	} {
		t.Run(name, func(t *testing.T) {
			withMock(t, app("yihuitong"), answer(http.StatusServiceUnavailable, "busy"), func(t *testing.T, m *mock) {
				db, err := storage.Open(filepath.Join(t.TempDir(), "store"), storage.Options{})
				equal(t, "error", err, nil)
				defer db.Close()
				var storeIsDown atomic.Bool
				allowed := func() error {
					if storeIsDown.Load() {
						return errStore
					}
					return nil
				}
				u, err := upstream.Open(t.Context(), m.Config().Apps["a"],
					upstream.Options{Store: db, Log: slog.New(slog.DiscardHandler), Metrics: noMetrics{}, Allowed: allowed})
				equal(t, "error", err, nil)
				closed := make(chan error)
				closing, stopApp := context.WithCancel(t.Context())
				context.AfterFunc(closing, func() { closed <- u.Close(context.Background()) })

				ctx, leave := context.WithTimeout(t.Context(), 2*time.Second)
				defer leave()
				time.AfterFunc(100*time.Millisecond, func() { // between the first two attempts
					switch name {
					case "the app stops":
						stopApp()
					case "the caller leaves":
						leave()
					case "the store fails":
						storeIsDown.Store(true)
					case "the app is paused":
						equal(t, "error of Pause", u.Pause(t.Context(), ""), nil)
					}
				})
				res, err := u.CallInBackground(ctx, upstream.BackgroundCall{Call: platform.Call{Method: "GET /orders", Idempotent: true}})
				if delay, ok := errors.AsType[*limiter.Delay](err); ok && delay.Reason == limiter.Paused {
					err = errPaused
				}
				if !errors.Is(err, want) || (res.Status == http.StatusServiceUnavailable) != (want == nil) || m.sent("/orders") == 0 {
					t.Errorf("got status %d and %v after %d calls, want %v", res.Status, err, m.sent("/orders"), want)
				}
				stopApp()
				equal(t, "error of Close", <-closed, nil)
			})
		})
	}
}
