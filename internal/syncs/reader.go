package syncs

import (
	"context"
	"encoding/json"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/limiter"
)

// A Caller makes the calls of one app.
type Caller interface {
	// CallInBackground makes a call with a low priority, and retries it.
	CallInBackground(ctx context.Context, call upstream.BackgroundCall) (platform.Result, error)
	// Now is the platform's clock.
	Now() time.Time
}

// A pool limits how much work of one priority runs at once. A window keeps its slot
// until the destination has its rows, so a slow destination slows the reading down
// and memory stays bounded.
type pool struct {
	priority limiter.Priority
	windows  chan struct{}
	details  chan struct{}
	turn     chan struct{} // held by the window that is starting its detail calls
}

func newPool(priority limiter.Priority, size int) pool {
	return pool{priority: priority, windows: make(chan struct{}, size), details: make(chan struct{}, size), turn: make(chan struct{}, 1)}
}

// A reader copies the rows of one session during one run. Its windows are read concurrently.
type reader struct {
	*Runner
	session   string
	part      string          // the value of the source's `each`; "" without one
	partValue json.RawMessage // the same, as it is sent
	pool      pool
	// end is the latest time that may be read. After settled, rows may still appear late.
	end, settled time.Time
	began        int64   // a tick of the ledger
	census       *census // nil unless this is a part of a complete read

	isRecheck bool            // count the rows that the destination lacked
	resends   bool            // deliver even the rows that the ledger has
	onlyRows  map[string]bool // if set, only these ids are delivered
	// coversAllTime is set if one wide window stands for the whole list.
	coversAllTime bool
	// isolate turns a window that keeps failing into a gap. It is set once other
	// windows are known to work.
	isolate bool
	// onDelivery is called after each write to the destination.
	onDelivery func(rows int, result sink.Result)
	checkClock func() error
	collect    func([]source.Row) error // if set, it takes the rows instead of the destination

	pageSize    atomic.Int64 // it shrinks if replies are too large
	hasRows     atomic.Bool  // the destination has accepted a row of this session
	wasTooLarge atomic.Bool  // the platform has refused a read for its number of rows
	answered    wait.Signal  // notified for each page that the platform gives
}

func (r *Runner) newReader(session string, pool pool) *reader {
	end := r.caller.Now().Add(-r.sync.Lag).Truncate(time.Second)
	settled := end.Add(-r.sync.Overlap).Truncate(time.Second)
	rd := &reader{
		Runner:     r,
		session:    session,
		pool:       pool,
		end:        end,
		settled:    settled,
		began:      r.ledger.tick(),
		onDelivery: func(rows int, _ sink.Result) { r.update(func() { r.state.Rows += int64(rows) }) },
		checkClock: r.watchClock(),
		answered:   wait.NewSignal(),
	}
	rd.pageSize.Store(int64(r.sync.Source.PageSize))
	return rd
}

// wants reports whether the row with this id is to be delivered.
func (r *reader) wants(id string) bool { return r.onlyRows == nil || r.onlyRows[id] }
