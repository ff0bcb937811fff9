package crash_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/ordertest"
	"github.com/signpace/signpace/internal/testutil/proctest"
)

// An activity is something that a kill may interrupt.
type activity string

const (
	enqueue    activity = "enqueue"
	dispatch   activity = "dispatch"
	refresh    activity = "refresh"
	syncPage   activity = "sync"
	rotation   activity = "key rotation"
	compaction activity = "compaction"
)

var activities = []activity{enqueue, dispatch, refresh, syncPage, rotation, compaction}

const (
	latency      = 10 * time.Millisecond // of the sandbox
	sessionCount = 60
	rowCount     = 2000
)

var table = sandbox.Table{Platform: platform, Key: key, Session: mainSession, Method: "item.list.query"}

// A load keeps every activity running. It counts the activities that complete, and
// those that a kill interrupts.
type load struct {
	*fixture
	began map[activity]chan struct{} // notifies only a goroutine that is already waiting

	// Each of these belongs to one of the loops.
	batch       []apitypes.JobRequest // not acknowledged yet
	jobs        int
	ordered     []ordertest.Write
	nextSession int
	rows        *rand.Rand
	version     int

	countsMu               sync.Mutex // guards the fields below
	replyDue               map[activity]time.Time
	unansweredSince        map[activity]time.Time // when the first unanswered request began
	completed, interrupted map[activity]int
}

func newLoad(f *fixture, seed uint64) *load {
	l := &load{
		fixture:         f,
		rows:            rand.New(rand.NewPCG(seed, 1)),
		began:           map[activity]chan struct{}{},
		replyDue:        map[activity]time.Time{},
		unansweredSince: map[activity]time.Time{},
		completed:       map[activity]int{},
		interrupted:     map[activity]int{},
	}
	for _, a := range activities {
		l.began[a] = make(chan struct{})
	}
	rows := make([]sandbox.Row, rowCount)
	for i := range rows {
		rows[i] = sandbox.Row{ID: int64(i + 1), Modified: time.Now().Add(-time.Duration(i+1) * 30 * time.Second)}
	}
	f.sandbox.PutRows(table, rows...)
	f.sandbox.Observe(l.observe)
	return l
}

func shop(n int) string { return fmt.Sprint("shop", n%sessionCount) }

func (l *load) notify(a activity) {
	select {
	case l.began[a] <- struct{}{}:
	default:
	}
}

func (l *load) observe(c sandbox.Call) {
	kind := map[string]activity{writeMethod: dispatch, table.Method: syncPage}[c.Method]
	if c.Refresh {
		kind = refresh
	}
	if kind == "" || !c.Done {
		return
	}
	l.countsMu.Lock()
	l.completed[kind]++
	l.replyDue[kind] = c.At.Add(latency)
	l.countsMu.Unlock()
	l.notify(kind)
}

// request sends a request to the daemon. Only a kill may make it fail.
func (l *load) request(a activity, do func() error) (ok bool) {
	began := time.Now()
	l.notify(a)
	err := do()
	_, refused := errors.AsType[*apitypes.Problem](err)
	_, down := errors.AsType[*apiclient.DownError](err)
	l.countsMu.Lock()
	defer l.countsMu.Unlock()
	switch {
	case err == nil:
		l.completed[a]++
	case refused:
		l.t.Errorf("%s was refused: %v", a, err)
	case !down && l.unansweredSince[a].IsZero():
		l.unansweredSince[a] = began
	}
	return err == nil
}

// run loads the daemon until stop is called.
func (l *load) run(daemon *proctest.Daemon) (stop func()) {
	ctx, cancel := context.WithCancel(l.t.Context())
	var loops sync.WaitGroup
	every := func(pause time.Duration, step func()) {
		loops.Go(func() {
			for ctx.Err() == nil {
				step()
				select {
				case <-ctx.Done():
				case <-time.After(pause):
				}
			}
		})
	}
	every(10*time.Millisecond, func() {
		// A careful client sends a batch again until it is acknowledged.
		for len(l.batch) < 6 {
			l.jobs++
			job := writeJob(fmt.Sprint("job", l.jobs), "")
			job.Idempotent = new(l.jobs%4 == 0)
			l.batch = append(l.batch, job, l.nextOrderedWrite())
		}
		if l.request(enqueue, func() error { return l.submit(daemon, l.batch...) }) {
			l.batch = nil
		}
	})
	every(5*time.Millisecond, func() {
		// Retry the same session after a kill, which may have interrupted its refresh.
		_, err := daemon.API.Refresh(l.t.Context(), app, shop(l.nextSession))
		_, refused := errors.AsType[*apitypes.Problem](err)
		if refused && !apiclient.Refused(err, http.StatusTooManyRequests) {
			l.t.Errorf("refresh: %v", err)
		} else if err == nil || refused {
			l.nextSession++
		}
	})
	every(30*time.Millisecond, func() {
		l.version++
		l.sandbox.PutRows(table, sandbox.Row{ID: 1 + l.rows.Int64N(rowCount), Version: l.version})
		_, _ = daemon.API.RunSync(ctx, "items") // the sandbox counts its pages
	})
	every(100*time.Millisecond, func() {
		l.request(rotation, func() error {
			_, err := daemon.API.RotateKey(l.t.Context())
			return err
		})
		l.request(compaction, func() error {
			_, err := daemon.API.Compact(l.t.Context())
			return err
		})
	})
	return func() {
		cancel()
		loops.Wait()
	}
}

// countKill counts the activities in progress during a kill that was sent between
// before and after. The load must have stopped.
func (l *load) countKill(before, after time.Time) {
	l.countsMu.Lock()
	defer l.countsMu.Unlock()
	for _, a := range activities {
		replyPending := l.replyDue[a].After(after)
		requestPending := !l.unansweredSince[a].IsZero() && l.unansweredSince[a].Before(before)
		if replyPending || requestPending {
			l.interrupted[a]++
		}
	}
	clear(l.unansweredSince)
	clear(l.replyDue)
}

// uninterrupted returns the activities that no kill has interrupted, or that never ran.
func (l *load) uninterrupted() (missed []activity) {
	l.countsMu.Lock()
	defer l.countsMu.Unlock()
	for _, a := range activities {
		if l.interrupted[a] == 0 || l.completed[a] == 0 {
			missed = append(missed, a)
		}
	}
	return missed
}

func (l *load) String() string {
	l.countsMu.Lock()
	defer l.countsMu.Unlock()
	return fmt.Sprintf("completed: %v; interrupted: %v", l.completed, l.interrupted)
}
