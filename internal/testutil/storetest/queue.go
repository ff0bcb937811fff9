package storetest

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/scheduler"
)

func (s suite) claimJobs(lane scheduler.Lane, n int) []scheduler.Job {
	return must(s.db.Claim(s.Context(), "a", map[scheduler.Lane]int{lane: n}))
}

func (s suite) watch() {
	ctx := s.Context()
	note := make(chan scheduler.Notification, 100)
	defer s.db.Watch("a", func(n scheduler.Notification) { note <- n })()
	waitFor := func(what string, wanted func(scheduler.Notification) bool) {
		s.Helper()
		for timeout := time.After(10 * time.Second); ; {
			select {
			case n := <-note:
				checkEqual(s, "notification for another app", n.Ready[laneB].Jobs, 0)
				if n.Missed || wanted(n) {
					return
				}
			case <-timeout:
				s.Fatalf("no notification for %s", what)
			}
		}
	}
	ready := func(n scheduler.Notification) bool { return n.Ready[laneA].Jobs > 0 && n.Ready[laneA].First > 0 }

	id := s.add(job("b", laneB), job("a", laneA))[1]
	waitFor("a new job", ready)
	s.cancel(id, epoch)
	must(s.db.Amend(ctx, id, func(j *scheduler.Job) error { return j.Retry(epoch) }))
	waitFor("a retried job", ready)
	requeued := s.claimJobs(laneA, 1)[0]
	requeued.State = scheduler.Queued
	s.noError(s.db.Release(ctx, requeued))
	waitFor("a requeued job", ready)
	s.add(delayedJob("a", at(2)), delayedJob("a", at(1)))
	waitFor("a delayed job", func(n scheduler.Notification) bool { return n.Delayed.Equal(at(1)) })
	must(s.db.Promote(ctx, "a", at(1)))
	waitFor("a promoted job", ready)
	s.noError(s.db.Fire(ctx, scheduler.ScheduleState{Name: "n", App: "a"}, new(job("a", laneA))))
	waitFor("a scheduled job", ready)
}

func (s suite) promote() {
	ctx := s.Context()
	s.add(delayedJob("a", at(2)), delayedJob("a", at(1)), delayedJob("b", at(1)))
	checkEqual(s, "delayed jobs claimed", len(s.claimJobs(laneA, 9)), 0)
	for hours, next := range []time.Time{at(1), at(2), {}} {
		checkEqual(s, "next due", must(s.db.Promote(ctx, "a", at(hours))), next)
		checkEqual(s, "backlog", must(s.db.Backlog(ctx, "a"))[laneA].Jobs, hours)
	}
	checkEqual(s, "backlog of another app", must(s.db.Backlog(ctx, "b")), nil)
}

func (s suite) claim() {
	ctx := s.Context()
	ids := s.add(job("b", laneA), job("a", laneA), job("a", laneB), job("a", laneA), job("a", laneA))
	checkEqual(s, "backlog", must(s.db.Backlog(ctx, "a")), map[scheduler.Lane]scheduler.LaneSize{laneA: {Jobs: 3, First: ids[1]}, laneB: {Jobs: 1, First: ids[2]}})
	var got []scheduler.ID
	for _, j := range must(s.db.Claim(ctx, "a", map[scheduler.Lane]int{laneA: 2, laneB: 5, {Method: "none"}: 1})) {
		checkEqual(s, "state", j.State, scheduler.Running)
		checkEqual(s, "claimed job", j, must(s.db.Job(ctx, j.ID)))
		got = append(got, j.ID)
	}
	slices.Sort(got)
	checkEqual(s, "claimed", got, ids[1:4])
	checkEqual(s, "backlog after", must(s.db.Backlog(ctx, "a")), map[scheduler.Lane]scheduler.LaneSize{laneA: {Jobs: 1, First: ids[4]}})
}

func (s suite) claimRace() {
	s.add(slices.Repeat([]scheduler.Job{job("a", laneA)}, 20)...)
	var claimed atomic.Int64
	concurrently(func() { claimed.Add(int64(len(s.claimJobs(laneA, 3)))) })
	claimed.Add(int64(len(s.claimJobs(laneA, 20))))
	checkEqual(s, "claims of 20 jobs", claimed.Load(), 20)
}

func (s suite) release() {
	ctx := s.Context()
	id := s.add(job("a", laneA), job("a", laneA))[0]
	j := s.claimJobs(laneA, 1)[0]
	j.State = scheduler.Queued
	j.Attempts = 2
	j.Forgiven = 1
	j.DueAt = at(1)
	j.Reply = []byte("繁忙\x00\xff")
	j.History = []scheduler.Attempt{{
		At:        epoch,
		Took:      time.Second,
		Outcome:   platform.Retry,
		Code:      "7",
		SubCode:   "s",
		Message:   "繁忙",
		TraceID:   "t",
		ReplyType: "image/jpeg",
	}}
	s.noError(s.db.Release(ctx, j))
	checkEqual(s, "released job", must(s.db.Job(ctx, id)), j)

	again := s.claimJobs(laneA, 1)[0]
	checkEqual(s, "a requeued job keeps its position", again.ID, id)
	checkEqual(s, "reply in a claim", again.Reply, nil)
	s.noError(s.db.Release(ctx, j)) // a repeated release must not undo the new claim
	checkEqual(s, "state after a repeated release", must(s.db.Job(ctx, id)).State, scheduler.Running)
	again.State = scheduler.Uncertain
	again.FinishedAt = at(2)
	s.noError(s.db.Release(ctx, again))
	s.noError(s.db.Release(ctx, j)) // too late: a job has one final state
	again.Reply = j.Reply
	checkEqual(s, "finished job", must(s.db.Job(ctx, id)), again)
}

func (s suite) fire() {
	ctx := s.Context()
	checkEqual(s, "new tick", must(s.db.ScheduleState(ctx, "每晚")), scheduler.ScheduleState{Name: "每晚"})
	schedule := scheduler.ScheduleState{Name: "每晚", App: "a", Cron: "@daily", DueAt: at(1)}
	s.noError(s.db.Fire(ctx, schedule, new(job("a", laneA))))
	s.noError(s.db.Fire(ctx, schedule, new(job("a", laneA)))) // as after a reply that was lost
	schedule.LastJob = s.list(scheduler.Filter{})[0]
	checkEqual(s, "tick", must(s.db.ScheduleState(ctx, schedule.Name)), schedule)
	schedule.DueAt = at(2)
	s.noError(s.db.Fire(ctx, schedule, nil))
	checkEqual(s, "tick without a run", must(s.db.ScheduleState(ctx, schedule.Name)), schedule)
	checkEqual(s, "runs", len(s.list(scheduler.Filter{})), 1)
}
