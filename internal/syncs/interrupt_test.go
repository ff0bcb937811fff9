package syncs_test

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/tokens"
)

// runWithBackfill runs a sync and a backfill for a time, and returns the stored status.
func runWithBackfill(t *testing.T, store syncs.Store, caller syncs.Caller, d time.Duration, settings ...string) syncs.Status {
	s := newShop(t, items, settings...)
	s.Stop()
	cfg := s.Config().Syncs["rows"]
	runner, err := syncs.NewRunner(t.Context(), cfg, syncs.Options{Store: store, Caller: caller, Log: slog.New(slog.DiscardHandler), Now: time.Now})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := runner.Backfill(t.Context(), time.Now().Add(-3*day), time.Now().Add(-2*day), nil); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), d)
	defer cancel()
	runner.Run(ctx)
	status, err := syncs.ReadStatus(t.Context(), store, cfg, time.Now())
	if err != nil {
		t.Fatal(err)
	}
	return status
}

// A closedCaller belongs to an app that is stopping.
type closedCaller struct{ phantomCaller }

func (closedCaller) CallInBackground(context.Context, upstream.BackgroundCall) (platform.Result, error) {
	return platform.Result{}, upstream.ErrClosed
}

// At a shutdown, the app's calls may end just before the runner's context does.
func TestShutdownFailsNoRunAndNoBackfill(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		got := runWithBackfill(t, &gaplessStore{records: map[string][]byte{}}, closedCaller{}, time.Millisecond, `sessions = ["main"]`)
		if got.LastError != "" || !got.Running || got.Backfill.State != "running" {
			t.Errorf("status: %+v, %+v", got, got.Backfill)
		}
	})
}

// A recoveringStore fails to list the sessions at first, and then fails to store gaps.
type recoveringStore struct {
	gaplessStore
	listsAt, storesGapsAt time.Time
}

func (s *recoveringStore) Sessions(_ context.Context, _, after string, _ int) ([]tokens.Record, error) {
	if time.Now().Before(s.listsAt) {
		return nil, errors.New("the database is unreachable")
	}
	if after != "" {
		return nil, nil
	}
	return []tokens.Record{{Name: "main"}}, nil
}

func (s *recoveringStore) SaveCheckpoint(ctx context.Context, app, sync, name string, data []byte) error {
	if name == "gaps" && !time.Now().Before(s.storesGapsAt) {
		return nil
	}
	return s.gaplessStore.SaveCheckpoint(ctx, app, sync, name, data)
}

func TestBackfillWaitsForTheStore(t *testing.T) {
	for name, c := range map[string]struct{ sessions, gaps time.Duration }{
		"to list the sessions": {sessions: 20 * time.Second},
		"to store a gap":       {gaps: 20 * time.Second},
	} {
		bubble(t, name, func(t *testing.T) {
			store := &recoveringStore{listsAt: time.Now().Add(c.sessions), storesGapsAt: time.Now().Add(c.gaps)}
			store.records = map[string][]byte{}
			if got := runWithBackfill(t, store, phantomCaller{}, 30*time.Second); got.Backfill.State != "done" {
				t.Errorf("backfill: %+v", got.Backfill)
			}
		})
	}
}

func (*gaplessStore) ChangeCheckpoint(context.Context, string, string, func([]byte) ([]byte, error)) error {
	return nil
}

func (*gaplessStore) Session(context.Context, string, string) (tokens.Record, error) {
	return tokens.Record{}, tokens.ErrNoSession
}
