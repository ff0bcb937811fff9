package storetest

import (
	"time"

	"github.com/signpace/signpace/scheduler"
)

func (s suite) dueEvents(now time.Time, limit int) ([]scheduler.Event, time.Time) {
	s.Helper()
	events, next, err := s.db.DueEvents(s.Context(), "a", "mine", now, limit)
	s.noError(err)
	return events, next
}

// summary returns a job as a list shows it.
func (s suite) summary(id scheduler.ID) scheduler.Job {
	j := s.get(id)
	j.Payload = nil
	j.Reply = nil
	return j
}

func (s suite) events() {
	ctx := s.Context()
	full := func(s *scheduler.Spec) {
		s.RawMethod = "m?店=1"
		s.Key = "订单 1"
		s.Digest = []byte{0, 255}
		s.Idempotent = new(true)
		s.Schedule = "nightly"
		s.Label = "表.csv:2"
	}
	ids := s.add(orderedJob("k", withCallback, replacing, runAt(-1), expiresAt(9), full), orderedJob("", withCallback), job("a", laneA),
		orderedJob("", func(s *scheduler.Spec) { s.Callback = "other" }), orderedJob("", withCallback, func(s *scheduler.Spec) { s.App = "b" }))
	claimed := s.claimJobs(laneA, 1)[0]
	claimed.Reply = []byte("reply")
	s.awaitNotification("an event", func() { s.end(claimed, scheduler.Succeeded, at(2)) }, func(n scheduler.Notification) bool { return n.Events })
	for _, id := range ids[1:] {
		s.cancel(id, at(1))
	}
	want := []scheduler.Event{{Job: s.summary(ids[1]), DueAt: at(1)}, {Job: s.summary(ids[0]), DueAt: at(2)}}
	must(s.db.Prune(ctx, scheduler.Succeeded, at(9), 10))

	events, next := s.dueEvents(at(2), 10)
	if len(events) != 2 || events[1].ID == 0 || events[0].ID <= events[1].ID {
		s.Fatalf("want two events, and the later one due first; got %+v", events)
	}
	want[0].ID = events[0].ID
	want[1].ID = events[1].ID
	checkEqual(s, "events", events, want)
	checkEqual(s, "next after all", next, time.Time{})
	for now, limit := range map[time.Time]int{at(1): 10, at(2): 1} {
		events, next = s.dueEvents(now, limit)
		checkEqual(s, "first event", events, want[:1])
		checkEqual(s, "next after the first", next, at(2))
	}
	checkEqual(s, "queues", len(must(s.db.EventQueues(ctx))), 3)
	checkEqual(s, "queue", s.eventQueue(), scheduler.EventQueue{App: "a", Callback: "mine", Events: 2, First: want[0]})

	want[0].DueAt = at(3)
	want[0].Failures = 1
	want[0].LastError = "拒绝\x00"
	for range 2 {
		s.noError(s.db.SettleEvents(ctx, "a", want[1:], want[:1]))
		checkEqual(s, "queue after a failure", s.eventQueue(), scheduler.EventQueue{App: "a", Callback: "mine", Events: 1, First: want[0]})
	}
	events, next = s.dueEvents(at(2), 10)
	checkEqual(s, "events in back-off", events, nil)
	checkEqual(s, "end of the back-off", next, at(3))
	events, _ = s.dueEvents(at(3), 10)
	s.noError(s.db.SettleEvents(ctx, "a", events, nil))
	checkEqual(s, "queues after delivery", len(must(s.db.EventQueues(ctx))), 2)
}

func (s suite) wholeEvents() {
	ctx := s.Context()
	id := s.add(orderedJob("", withCallback, func(s *scheduler.Spec) { s.Payload = []byte("parameters") }))[0]
	var want []scheduler.Job
	check := func(when string) {
		s.Helper()
		events, _ := s.dueEvents(at(99), 10)
		var got []scheduler.Job
		for _, event := range events {
			got = append(got, must(s.db.EventJob(ctx, event.ID)))
		}
		checkEqual(s, "the events' jobs "+when, got, want)
	}
	s.cancel(id, at(0))
	want = append(want, s.get(id))
	for i, reply := range []string{"first", "second"} {
		s.noError(s.retry(id))
		check("after a retry")
		claimed := s.wantClaim("after a retry", id)[0]
		claimed.Reply = []byte(reply)
		s.end(claimed, scheduler.Failed, at(i+1))
		want = append(want, s.get(id))
		check("after the reply " + reply)
	}
	checkEqual(s, "pruned", must(s.db.Prune(ctx, scheduler.Failed, at(9), 10)), 1)
	check("after retention")

	events, _ := s.dueEvents(at(99), 10)
	s.noError(s.db.SettleEvents(ctx, "a", nil, events))
	check("after a failed delivery")
	s.noError(s.db.SettleEvents(ctx, "a", events, nil))
	_, err := s.db.EventJob(ctx, events[0].ID)
	s.wantError(err, scheduler.ErrNoEvent)
}

func (s suite) eventQueue() scheduler.EventQueue {
	for _, queue := range must(s.db.EventQueues(s.Context())) {
		if queue.App == "a" && queue.Callback == "mine" {
			return queue
		}
	}
	return scheduler.EventQueue{}
}

func (s suite) eventOfEveryEnd() {
	ctx := s.Context()
	wantEvent := func(what string, id scheduler.ID) {
		s.Helper()
		events, _ := s.dueEvents(time.Now().AddDate(100, 0, 0), 10)
		if len(events) != 1 {
			s.Fatalf("%s added %d events", what, len(events))
		}
		checkEqual(s, "event of "+what, events[0].Job, s.summary(id))
		s.noError(s.db.SettleEvents(ctx, "a", events, nil))
	}
	id := s.add(orderedJob("", withCallback, expiresAt(1)))[0]
	claimed := s.wantClaim("at first", id)[0]
	s.end(claimed, scheduler.Uncertain, epoch)
	s.end(claimed, scheduler.Uncertain, epoch)
	wantEvent("a repeated release", id)
	must(s.db.Amend(ctx, id, func(j *scheduler.Job) error { return j.Settle(false, epoch) }))
	wantEvent("settling", id)
	s.noError(s.retry(id))
	s.cancel(id, epoch)
	s.cancel(id, epoch)
	wantEvent("a repeated cancellation", id)
	s.noError(s.retry(id))
	must(s.db.Promote(ctx, "a", at(1)))
	wantEvent("an expiry", id)

	ids := s.add(orderedJob("k", withCallback), orderedJob("k", withCallback, replacing))
	wantEvent("a replacement in one batch", ids[0])
	id = s.add(orderedJob("k", withCallback, replacing))[0]
	wantEvent("a replacement", ids[1])
	claimed = s.wantClaim("the newcomer", id)[0]
	s.add(orderedJob("k", replacing))
	s.end(claimed, scheduler.Queued, at(2))
	wantEvent("a replacement after an attempt", id)
}

func (s suite) recentFailures() {
	ids := s.add(job("a", laneA), job("a", laneA), job("a", laneA), job("a", laneA), job("a", laneA))
	claimed := s.wantClaim("at first", ids...)
	for i, hours := range []int{3, 1, 2, 4} {
		s.end(claimed[i], scheduler.Failed, at(hours))
	}
	s.end(claimed[4], scheduler.Uncertain, at(3))
	s.noError(s.retry(ids[3]))
	checkEqual(s, "failures", must(s.db.RecentFailures(s.Context(), "a", at(2), 10)), []scheduler.Job{s.summary(ids[0]), s.summary(ids[2])})
	checkEqual(s, "up to the limit", idsOf(must(s.db.RecentFailures(s.Context(), "a", epoch, 1))), ids[:1])
	checkEqual(s, "of another app", must(s.db.RecentFailures(s.Context(), "b", epoch, 10)), nil)

	for i, name := range []string{scheduler.ActionDismiss, scheduler.ActionSupersede} {
		must(s.db.Amend(s.Context(), ids[i], func(j *scheduler.Job) error { return j.Dismiss(scheduler.Action{At: at(5), Name: name, By: "运营"}) }))
	}
	checkEqual(s, "after dismissals", idsOf(must(s.db.RecentFailures(s.Context(), "a", epoch, 10))), ids[2:3])
	checkEqual(s, "pruned", must(s.db.Prune(s.Context(), scheduler.Failed, at(9), 10)), 3)
}
