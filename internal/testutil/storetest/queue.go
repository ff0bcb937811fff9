package storetest

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/scheduler"
)

func (s suite) take(lane scheduler.Lane, n int) []scheduler.Job {
	return must(s.db.Claim(s.Context(), "a", map[scheduler.Lane]int{lane: n}))
}

func (s suite) watch() {
	ctx, news := s.Context(), make(chan scheduler.News, 100)
	defer s.db.Watch("a", func(n scheduler.News) { news <- n })()
	hear := func(what string, wanted func(scheduler.News) bool) {
		s.Helper()
		for timeout := time.After(10 * time.Second); ; {
			select {
			case n := <-news:
				same(s, "news of another app", n.Ready[laneB].Jobs, 0)
				if n.Missed || wanted(n) {
					return
				}
			case <-timeout:
				s.Fatalf("no news of %s", what)
			}
		}
	}
	ready := func(n scheduler.News) bool { return n.Ready[laneA].Jobs > 0 && n.Ready[laneA].First > 0 }

	id := s.add(job("b", laneB), job("a", laneA))[1]
	hear("a new job", ready)
	s.cancel(id, epoch)
	must(s.db.Amend(ctx, id, func(j *scheduler.Job) error { return j.Retry(epoch) }))
	hear("a retried job", ready)
	back := s.take(laneA, 1)[0]
	back.State = scheduler.Queued
	s.ok(s.db.Release(ctx, back))
	hear("a job put back", ready)
	s.add(later("a", at(2)), later("a", at(1)))
	hear("a delayed job", func(n scheduler.News) bool { return n.Delayed.Equal(at(1)) })
	must(s.db.Promote(ctx, "a", at(1)))
	hear("a promoted job", ready)
	s.ok(s.db.Fire(ctx, scheduler.Tick{Name: "n", App: "a"}, new(job("a", laneA))))
	hear("a scheduled job", ready)
}

func (s suite) promote() {
	ctx := s.Context()
	s.add(later("a", at(2)), later("a", at(1)), later("b", at(1)))
	same(s, "delayed jobs claimed", len(s.take(laneA, 9)), 0)
	for hours, next := range []time.Time{at(1), at(2), {}} {
		same(s, "next due", must(s.db.Promote(ctx, "a", at(hours))), next)
		same(s, "backlog", must(s.db.Backlog(ctx, "a"))[laneA].Jobs, hours)
	}
	same(s, "backlog of another app", must(s.db.Backlog(ctx, "b")), nil)
}

func (s suite) claim() {
	ctx := s.Context()
	ids := s.add(job("b", laneA), job("a", laneA), job("a", laneB), job("a", laneA), job("a", laneA))
	same(s, "backlog", must(s.db.Backlog(ctx, "a")), map[scheduler.Lane]scheduler.Pile{laneA: {Jobs: 3, First: ids[1]}, laneB: {Jobs: 1, First: ids[2]}})
	var got []scheduler.ID
	for _, j := range must(s.db.Claim(ctx, "a", map[scheduler.Lane]int{laneA: 2, laneB: 5, {Method: "none"}: 1})) {
		same(s, "state", j.State, scheduler.Running)
		same(s, "claimed job", j, must(s.db.Job(ctx, j.ID)))
		got = append(got, j.ID)
	}
	slices.Sort(got)
	same(s, "claimed", got, ids[1:4])
	same(s, "backlog after", must(s.db.Backlog(ctx, "a")), map[scheduler.Lane]scheduler.Pile{laneA: {Jobs: 1, First: ids[4]}})
}

func (s suite) claimRace() {
	s.add(slices.Repeat([]scheduler.Job{job("a", laneA)}, 20)...)
	var claimed atomic.Int64
	together(func() { claimed.Add(int64(len(s.take(laneA, 3)))) })
	claimed.Add(int64(len(s.take(laneA, 20))))
	same(s, "claims of 20 jobs", claimed.Load(), 20)
}

func (s suite) release() {
	ctx := s.Context()
	id := s.add(job("a", laneA), job("a", laneA))[0]
	j := s.take(laneA, 1)[0]
	j.State, j.Attempts, j.Forgiven, j.DueAt, j.Reply = scheduler.Queued, 2, 1, at(1), []byte("繁忙\x00\xff")
	j.History = []scheduler.Attempt{{At: epoch, Took: time.Second, Outcome: client.Retry, Code: "7", SubCode: "s", Message: "繁忙", TraceID: "t"}}
	s.ok(s.db.Release(ctx, j))
	same(s, "released job", must(s.db.Job(ctx, id)), j)

	again := s.take(laneA, 1)[0]
	same(s, "a job put back keeps its place", again.ID, id)
	same(s, "reply in a claim", again.Reply, nil)
	s.ok(s.db.Release(ctx, j)) // repeated, it must not undo the new claim
	same(s, "state after a repeated release", must(s.db.Job(ctx, id)).State, scheduler.Running)
	again.State, again.FinishedAt = scheduler.Uncertain, at(2)
	s.ok(s.db.Release(ctx, again))
	s.ok(s.db.Release(ctx, j)) // too late: a job has one final state
	again.Reply = j.Reply
	same(s, "finished job", must(s.db.Job(ctx, id)), again)
}

func (s suite) fire() {
	ctx := s.Context()
	same(s, "new tick", must(s.db.Tick(ctx, "每晚")), scheduler.Tick{Name: "每晚"})
	tick := scheduler.Tick{Name: "每晚", App: "a", Cron: "@daily", DueAt: at(1)}
	s.ok(s.db.Fire(ctx, tick, new(job("a", laneA))))
	s.ok(s.db.Fire(ctx, tick, new(job("a", laneA)))) // as after a reply that was lost
	tick.LastJob = s.list(scheduler.Filter{})[0]
	same(s, "tick", must(s.db.Tick(ctx, tick.Name)), tick)
	tick.DueAt = at(2)
	s.ok(s.db.Fire(ctx, tick, nil))
	same(s, "tick without a run", must(s.db.Tick(ctx, tick.Name)), tick)
	same(s, "runs", len(s.list(scheduler.Filter{})), 1)
}
