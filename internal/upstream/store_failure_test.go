package upstream_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

var errStoreDown = errors.New("the store is unreachable")

// A failingStore fails one use of its sessions or cooldowns: the one that takes failIn to zero.
type failingStore struct {
	*storage.DB
	failIn atomic.Int32
}

func (s *failingStore) Session(ctx context.Context, app, name string) (tokens.Record, error) {
	if s.failIn.Add(-1) == 0 {
		return tokens.Record{}, errStoreDown
	}
	return s.DB.Session(ctx, app, name)
}

func (s *failingStore) ChangeSession(ctx context.Context, app, name string, change func(*tokens.Record) error) (tokens.Record, error) {
	if s.failIn.Add(-1) == 0 {
		return tokens.Record{}, errStoreDown
	}
	return s.DB.ChangeSession(ctx, app, name, change)
}

func (s *failingStore) StartCooldown(ctx context.Context, keys []string, interval, extra time.Duration) (time.Duration, error) {
	if s.failIn.Add(-1) == 0 {
		return 0, errStoreDown
	}
	return s.DB.StartCooldown(ctx, keys, interval, extra)
}

// withEachStoreFailure runs a test once for each use of the store that follows a refused
// token, and that use fails. The platform accepts only a refreshed token.
func withEachStoreFailure(t *testing.T, test func(*testing.T, *upstream.Upstream, *scheduler.Worker, *storage.DB)) {
	reply := func(w http.ResponseWriter, request string) {
		switch {
		case strings.Contains(request, "open.token.refresh"):
			fmt.Fprint(w, `{"success":true,"session":{"accessToken":"new-token","refreshToken":"refresh-token","expiresIn":2592000}}`)
		case strings.Contains(request, "new-token"):
			kuaimaiOK(w, request)
		default:
			fmt.Fprint(w, `{"success":false,"code":"invalid_session"}`)
		}
	}
	hasFailed := true
	for nth := int32(1); hasFailed; nth++ {
		hasFailed = false
		t.Run(fmt.Sprint("use ", nth), func(t *testing.T) {
			withMock(t, app("kuaimai", "max_attempts = 1"), reply, func(t *testing.T, m *mock) {
				db, err := storage.Open(filepath.Join(t.TempDir(), "store"), storage.Options{})
				equal(t, "error", err, nil)
				defer db.Close()
				keys, err := tokens.ParseKeyring(tokens.NewKey())
				equal(t, "error", err, nil)
				store := &failingStore{DB: db}
				log := slog.New(slog.DiscardHandler)
				var worker *scheduler.Worker
				wake := func(session string) { worker.Wake(session) }
				u, err := upstream.Open(t.Context(), m.Config().Apps["a"], upstream.Options{Store: store, Keys: keys, Log: log, Metrics: noMetrics{}, Usable: wake})
				equal(t, "error", err, nil)
				worker = u.NewWorker(scheduler.WorkerConfig{App: "a", Store: db, Log: log, Retry: m.Config().Apps["a"].Retry})
				token := platform.Token{Access: "old-token", Refresh: "refresh-token", Refreshable: true, ExpiresAt: time.Now().Add(30 * day)}
				_, _, err = u.Sessions().Import(t.Context(), "main", tokens.Import{Token: token})
				equal(t, "error", err, nil)

				store.failIn.Store(nth)
				test(t, u, worker, db)
				hasFailed = store.failIn.Load() <= 0
				equal(t, "error of Close", u.Close(t.Context()), nil)
			})
		})
	}
}

// A backfill waits after an error of the store, but it fails after a refusal or an expired session.
func TestAStoreFailureAfterARefusedTokenIsNoFinalAnswer(t *testing.T) {
	withEachStoreFailure(t, func(t *testing.T, u *upstream.Upstream, _ *scheduler.Worker, _ *storage.DB) {
		call := upstream.BackgroundCall{Session: "main", Call: platform.Call{Method: "erp.item.get", Idempotent: true}}
		res, err := u.CallInBackground(t.Context(), call)
		if errors.Is(err, errStoreDown) {
			res, err = u.CallInBackground(t.Context(), call)
		}
		if err != nil || res.Outcome != platform.OK {
			t.Errorf("got %q and %v, want a success", res.Outcome, err)
		}
	})
}

func TestAStoreFailureAfterARefusedTokenUsesNoAttempt(t *testing.T) {
	withEachStoreFailure(t, func(t *testing.T, u *upstream.Upstream, worker *scheduler.Worker, db *storage.DB) {
		spec := scheduler.Spec{App: "a", Lane: scheduler.Lane{Session: "main", Method: "erp.item.update"}, Payload: []byte("{}")}
		receipts, err := db.Enqueue(t.Context(), []scheduler.Job{scheduler.NewJob(spec, time.Now())})
		equal(t, "error", err, nil)
		ctx, stop := context.WithTimeout(t.Context(), 3*time.Hour)
		defer stop()
		var running sync.WaitGroup
		running.Go(func() { u.Run(ctx) })
		worker.Run(ctx)
		running.Wait()
		job, err := db.Job(t.Context(), receipts[0].ID)
		equal(t, "error", err, nil)
		equal(t, "state", job.State, scheduler.Succeeded)
	})
}
