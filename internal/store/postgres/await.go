package postgres

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/internal/store/waiters"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/scheduler"
)

// Any daemon may end a job that a request on another one waits for. A notification for every
// job would slow all of them. So a daemon announces the jobs that it waits for, and its peers
// report only those. A peer checks a job when it hears of it, and again after it has ended
// the job, so it does not matter which of the two comes first.

const (
	// reannounceInterval limits the delay if a daemon dies between a commit and its report.
	reannounceInterval = time.Minute
	// idsPerNotification keeps a payload under maxNotification.
	idsPerNotification = 300
)

// An awaitNotification is the payload of awaitChannel.
type awaitNotification struct {
	From    string         `json:"from"`
	Awaited []scheduler.ID `json:"awaited,omitempty"`
	Ended   []scheduler.ID `json:"ended,omitempty"`
	Missed  bool           `json:"missed,omitempty"` // the sender needs all announcements again
}

// awaitedJobs is what this daemon knows of the jobs that requests wait for.
type awaitedJobs struct {
	local waiters.Set
	work  wait.Signal

	mu      sync.Mutex                 // guards the fields below
	byPeers map[scheduler.ID]time.Time // when each was last announced
	todo    awaitWork
}

// awaitWork is what the next round of shareAwaited sends.
type awaitWork struct {
	announce, check []scheduler.ID
	all             bool // announce and check every local job
	missed          bool
}

func (a *awaitedJobs) plan(change func(*awaitWork)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	change(&a.todo)
	if a.todo.all || len(a.todo.announce)+len(a.todo.check) > 0 {
		a.work.Notify()
	}
}

// Await implements scheduler.Store.
func (s *Store) Await(id scheduler.ID) (woken <-chan struct{}, stop func()) {
	woken, stop = s.awaited.local.Add(id)
	s.awaited.plan(func(w *awaitWork) { w.announce = append(w.announce, id) })
	return woken, stop
}

// written is told of the jobs of a transaction, also of one that may have failed.
func (a *awaitedJobs) written(jobs []*scheduler.Job) {
	var ended []scheduler.ID
	for _, j := range jobs {
		if j.State.IsFinal() {
			ended = append(ended, j.ID)
		}
	}
	a.local.Wake(ended)
	a.plan(func(w *awaitWork) {
		for _, id := range ended {
			if _, awaited := a.byPeers[id]; awaited {
				w.check = append(w.check, id)
			}
		}
	})
}

// listening is told of each new listening connection. Anything before it may have been missed.
func (a *awaitedJobs) listening() {
	a.plan(func(w *awaitWork) { w.all, w.missed = true, true })
}

func (s *Store) handleAwaitNotification(text string) {
	var note awaitNotification
	if json.Unmarshal([]byte(text), &note) != nil || note.From == s.name {
		return
	}
	s.awaited.local.Wake(note.Ended)
	now := time.Now()
	s.awaited.plan(func(w *awaitWork) {
		for _, id := range note.Awaited {
			s.awaited.byPeers[id] = now
		}
		w.check = append(w.check, note.Awaited...)
		w.all = w.all || note.Missed
	})
}

// shareAwaited sends announcements and reports until ctx is done. Those that arise during
// one round share the next.
func (s *Store) shareAwaited(ctx context.Context) {
	a := &s.awaited
	reannounce := time.NewTicker(reannounceInterval)
	defer reannounce.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case now := <-reannounce.C:
			a.plan(func(w *awaitWork) {
				maps.DeleteFunc(a.byPeers, func(_ scheduler.ID, at time.Time) bool { return now.Sub(at) > 2*reannounceInterval })
				w.all = true
			})
		case <-a.work:
			var work awaitWork
			a.plan(func(w *awaitWork) { work, *w = *w, awaitWork{} })
			if s.sendAwaited(ctx, work) != nil {
				a.listening() // a new start on both sides makes up for the lost round
				wait.For(ctx, nil, time.Second)
			}
		}
	}
}

func (s *Store) sendAwaited(ctx context.Context, work awaitWork) error {
	if work.all {
		work.announce = s.awaited.local.Jobs()
		work.check = append(work.check, work.announce...)
	}
	var batch pgx.Batch
	notify := func(note awaitNotification) {
		note.From = s.name
		text, _ := json.Marshal(note) // a text and numbers always encode
		batch.Queue(`SELECT pg_notify($1, $2)`, awaitChannel, string(text))
	}
	if len(work.check) > 0 {
		ended, err := queryAll(ctx, s, pgx.RowTo[scheduler.ID], `SELECT c.id FROM unnest($1::bigint[]) AS c (id)
			WHERE (SELECT state IN ('queued', 'running') FROM signpace_jobs WHERE id = c.id) IS NOT TRUE`, work.check)
		if err != nil {
			return err
		}
		s.awaited.local.Wake(ended)
		for ids := range slices.Chunk(ended, idsPerNotification) {
			notify(awaitNotification{Ended: ids})
		}
	}
	for ids := range slices.Chunk(work.announce, idsPerNotification) {
		notify(awaitNotification{Awaited: ids})
	}
	if work.missed {
		notify(awaitNotification{Missed: true})
	}
	if batch.Len() == 0 {
		return nil
	}
	return s.send(ctx, &batch)
}
