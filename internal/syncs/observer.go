package syncs

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/message"
)

// An Observer takes the place of a destination for a user that acts on what the platform shows
// now. It gets every row that is read, changed or not, so the sync keeps no ledger.
// It must be safe for concurrent use.
type Observer interface {
	// Begin is called before each run of a session, and says what the run reads.
	Begin(ctx context.Context, session string) Extent
	// Observe takes rows, and returns those that it cannot use. A retry of a gap calls it outside a run.
	Observe(ctx context.Context, session string, rows []source.Row) ([]sink.Rejection, error)
	// End is called after each run that read something, also if it failed.
	End(ctx context.Context, session string, result RunResult) error
	// Purge deletes what is known of a session, and counts it.
	Purge(ctx context.Context, session string) (int64, error)
}

// An Extent says what a run reads.
type Extent int

// The extents. A list without windows is read whole even for ReadChanges.
const (
	ReadNothing Extent = iota
	ReadChanges
	ReadAll
)

// A RunResult tells an Observer how far it can trust a run.
type RunResult struct {
	Whole    bool // it asked for all rows
	Complete bool // it ended without an error, and no page or window is missing
	SetAside bool // some rows were listed, but could not be read or used
}

// observedCalls is how many detail calls are made before an observer gets their rows. It is
// small because the rows grow stale meanwhile.
const observedCalls = 4

func (r *Runner) observeSession(ctx context.Context, s *session) error {
	extent := r.observer.Begin(ctx, s.name)
	if extent == ReadNothing {
		return nil
	}
	result := RunResult{Whole: extent == ReadAll || !r.sync.Source.Windowed()}
	err := untilClockSettles(func() error { return (&liveRun{Runner: r, session: s, readsAll: result.Whole}).run(ctx) })
	result.Complete = err == nil && !r.hasGap(s.name)
	r.gapsMu.Lock()
	result.SetAside = slices.ContainsFunc(r.gaps.Gaps, func(gap Gap) bool { return gap.Session == s.name })
	r.gapsMu.Unlock()
	if endErr := r.observer.End(ctx, s.name, result); err == nil {
		return endErr
	}
	return err
}

func (r *reader) observe(ctx context.Context, pending []pendingRow) ([]Gap, error) {
	if len(pending) == 0 {
		return nil, nil
	}
	rows := make([]source.Row, len(pending))
	for i, row := range pending {
		rows[i] = row.Row
	}
	rejected, err := r.observer.Observe(ctx, r.session, rows)
	if err != nil {
		return nil, err
	}
	var gaps []Gap
	for _, rejection := range rejected {
		reason := message.New("the destination refuses this row: %s", rejection.Reason)
		gaps = append(gaps, Gap{RowID: rows[rejection.Index].ID, Reason: reason.Store()})
	}
	if len(gaps) < len(rows) {
		r.hasRows.Store(true)
	}
	r.onDelivery(len(rows)-len(gaps), sink.Result{})
	return gaps, nil
}

// ReadOnce gives opts.Observer one run of a session. It stores nothing, so the sync's own Runner may run meanwhile.
func ReadOnce(ctx context.Context, cfg config.Sync, opts Options, name string) error {
	opts.Store = &scratchStore{Store: opts.Store, checkpoints: map[[2]string][]byte{}}
	r, err := NewRunner(ctx, cfg, opts)
	if err != nil {
		return err
	}
	return r.observeSession(ctx, &session{name: name})
}

// A scratchStore keeps checkpoints in memory.
type scratchStore struct {
	Store
	mu          sync.Mutex
	checkpoints map[[2]string][]byte
}

func (s *scratchStore) Checkpoint(_ context.Context, sync, name string) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.checkpoints[[2]string{sync, name}], nil
}

func (s *scratchStore) SaveCheckpoint(ctx context.Context, _, sync, name string, data []byte) error {
	return s.ChangeCheckpoint(ctx, sync, name, func([]byte) ([]byte, error) { return data, nil })
}

func (s *scratchStore) ChangeCheckpoint(_ context.Context, sync, name string, change func([]byte) ([]byte, error)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	data, err := change(s.checkpoints[[2]string{sync, name}])
	if err == nil {
		s.checkpoints[[2]string{sync, name}] = data
	}
	return err
}

// An observerSink is the destination of an observed sync. It holds no rows.
type observerSink struct{ observer Observer }

func (o observerSink) DeleteSession(ctx context.Context, session string) (int64, error) {
	return o.observer.Purge(ctx, session)
}

func (observerSink) Write(context.Context, []sink.Record, sink.WriteOptions) (sink.Result, error) {
	return sink.Result{}, nil
}

func (observerSink) MarkDeleted(context.Context, string, []string, time.Time) (sink.Result, error) {
	return sink.Result{}, nil
}

func (observerSink) ModifiedTimes(context.Context, string, []string) (map[string]time.Time, error) {
	return nil, nil
}

func (observerSink) IDs(context.Context, string, string, int) ([]string, error) { return nil, nil }
func (observerSink) Scrub(context.Context, string) error                        { return nil }
func (observerSink) Migrate(context.Context) (string, error)                    { return "", nil }
func (observerSink) IsEmpty(context.Context, string) (bool, error)              { return false, nil }
func (observerSink) UnknownValues(context.Context) ([]string, error)            { return nil, nil }
func (observerSink) Close() error                                               { return nil }
