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
	latency      = 10 * time.Millisecond // of the gateway
	sessionCount = 60
	rowCount     = 2000
)

var table = sandbox.Table{Platform: platform, Key: key, Session: mainSession, Method: "item.list.query"}

// A load keeps every activity going, and counts those that end and those that a
// kill interrupts.
type load struct {
	*site
	began map[activity]chan struct{} // tells whoever is waiting at that moment

	// Each of these belongs to one of the loops.
	batch   []apitypes.JobRequest // not acknowledged yet
	jobs    int
	turn    int
	rows    *rand.Rand
	version int

	tally       sync.Mutex // guards the fields below
	answerDue   map[activity]time.Time
	cutSince    map[activity]time.Time // when a request that got no answer was made
	seen, split map[activity]int
}

func newLoad(s *site, seed uint64) *load {
	l := &load{
		site: s, rows: rand.New(rand.NewPCG(seed, 1)), began: map[activity]chan struct{}{},
		answerDue: map[activity]time.Time{}, cutSince: map[activity]time.Time{}, seen: map[activity]int{}, split: map[activity]int{},
	}
	for _, a := range activities {
		l.began[a] = make(chan struct{})
	}
	rows := make([]sandbox.Row, rowCount)
	for i := range rows {
		rows[i] = sandbox.Row{ID: int64(i + 1), Modified: time.Now().Add(-time.Duration(i+1) * 30 * time.Second)}
	}
	s.gateway.PutRows(table, rows...)
	s.gateway.Observe(l.observe)
	return l
}

func shop(n int) string { return fmt.Sprint("shop", n%sessionCount) }

func (l *load) announce(a activity) {
	select {
	case l.began[a] <- struct{}{}:
	default:
	}
}

func (l *load) observe(c sandbox.Call) {
	a := map[string]activity{writeMethod: dispatch, table.Method: syncPage}[c.Method]
	if c.Refresh {
		a = refresh
	}
	if a == "" || !c.Done {
		return
	}
	l.tally.Lock()
	l.seen[a]++
	l.answerDue[a] = c.At.Add(latency)
	l.tally.Unlock()
	l.announce(a)
}

// request makes a request of the daemon, which only a kill may keep from succeeding.
func (l *load) request(a activity, do func() error) (ok bool) {
	began := time.Now()
	l.announce(a)
	err := do()
	_, refused := errors.AsType[*apitypes.Problem](err)
	_, down := errors.AsType[*apiclient.DownError](err)
	l.tally.Lock()
	defer l.tally.Unlock()
	switch {
	case err == nil:
		l.seen[a]++
	case refused:
		l.t.Errorf("%s was refused: %v", a, err)
	case !down && l.cutSince[a].IsZero():
		l.cutSince[a] = began
	}
	return err == nil
}

// run loads the daemon until stop is called.
func (l *load) run(d *proctest.Daemon) (stop func()) {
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
		for len(l.batch) < 4 {
			l.jobs++
			job := write(fmt.Sprint("job", l.jobs), "")
			job.Idempotent = new(l.jobs%4 == 0)
			l.batch = append(l.batch, job)
		}
		if l.request(enqueue, func() error { return l.submit(d, l.batch...) }) {
			l.batch = nil
		}
	})
	every(5*time.Millisecond, func() {
		// The session of the last round goes first: its refresh may have been cut short.
		_, err := d.API.Refresh(l.t.Context(), app, shop(l.turn))
		if _, refused := errors.AsType[*apitypes.Problem](err); refused && !apiclient.Refused(err, http.StatusTooManyRequests) {
			l.t.Errorf("refresh: %v", err)
		} else if err == nil || refused {
			l.turn++
		}
	})
	every(30*time.Millisecond, func() {
		l.version++
		l.gateway.PutRows(table, sandbox.Row{ID: 1 + l.rows.Int64N(rowCount), Version: l.version})
		_, _ = d.API.RunSync(ctx, "items") // the gateway counts its pages
	})
	every(100*time.Millisecond, func() {
		l.request(rotation, func() error { _, err := d.API.RotateKey(l.t.Context()); return err })
		l.request(compaction, func() error { _, err := d.API.Compact(l.t.Context()); return err })
	})
	return func() { cancel(); loops.Wait() }
}

// countKill notes what was under way when a kill was sent, between two times.
// The load must have stopped.
func (l *load) countKill(before, after time.Time) {
	l.tally.Lock()
	defer l.tally.Unlock()
	for _, a := range activities {
		if cut := l.cutSince[a]; l.answerDue[a].After(after) || !cut.IsZero() && cut.Before(before) {
			l.split[a]++
		}
	}
	clear(l.cutSince)
	clear(l.answerDue)
}

// spared returns the activities that no kill has interrupted, or that never ran.
func (l *load) spared() (spared []activity) {
	l.tally.Lock()
	defer l.tally.Unlock()
	for _, a := range activities {
		if l.split[a] == 0 || l.seen[a] == 0 {
			spared = append(spared, a)
		}
	}
	return spared
}

func (l *load) String() string {
	l.tally.Lock()
	defer l.tally.Unlock()
	return fmt.Sprintf("carried out: %v; interrupted: %v", l.seen, l.split)
}
