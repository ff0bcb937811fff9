package storetest

import (
	"slices"
	"sync/atomic"

	"github.com/signpace/signpace/scheduler"
)

func (s suite) jobsWithEvents() (ids []scheduler.ID) {
	events, _ := s.dueEvents(at(99), 10)
	for _, event := range events {
		ids = append(ids, event.Job.ID)
	}
	slices.Sort(ids)
	return ids
}

func (s suite) deleteJob() {
	ctx := s.Context()
	keyed := orderedJob("k", withCallback, func(s *scheduler.Spec) { s.Key = "订单 1" })
	ids := s.add(keyed, orderedJob("k", withCallback), orderedJob("k", withCallback))
	claimed := s.wantClaim("at first", ids[0])[0]
	s.wantError(s.db.DeleteJob(ctx, ids[0]), scheduler.ErrState)
	s.wantError(s.db.DeleteJob(ctx, ids[1]), scheduler.ErrState)
	claimed.Reply = []byte("reply")
	s.end(claimed, scheduler.Failed, at(1))
	s.cancel(ids[2], at(1))
	s.noError(s.retry(ids[2]))
	s.wantError(s.db.DeleteJob(ctx, ids[2]), scheduler.ErrState)

	var deleted atomic.Int32
	concurrently(func() {
		if err := s.db.DeleteJob(ctx, ids[0]); err == nil {
			deleted.Add(1)
		} else {
			s.wantError(err, scheduler.ErrNoJob)
		}
	})
	checkEqual(s, "a deletion succeeded", deleted.Load() > 0, true)
	_, err := s.db.Job(ctx, ids[0])
	s.wantError(err, scheduler.ErrNoJob)
	s.wantError(s.db.DeleteJob(ctx, ids[0]), scheduler.ErrNoJob)
	checkEqual(s, "jobs with events", s.jobsWithEvents(), ids[2:])
	checkEqual(s, "counts", must(s.db.CountJobs(ctx))["a"].Jobs, map[scheduler.State]int{scheduler.Queued: 2})
	checkEqual(s, "the key is taken", must(s.db.Enqueue(ctx, []scheduler.Job{keyed}))[0].Duplicate, false)
	s.wantClaim("the rest of the sequence", ids[1])

	s.cancel(ids[2], at(2))
	must(s.db.Prune(ctx, scheduler.Canceled, at(9), 10))
	s.noError(s.db.DeleteJob(ctx, ids[2]))
	checkEqual(s, "events of a job that had passed its retention", s.jobsWithEvents(), nil)
}

func (s suite) dismissEvents() {
	ctx := s.Context()
	ids := s.add(orderedJob("", withCallback), orderedJob("", withCallback), orderedJob("", withCallback),
		orderedJob("", withCallback, func(s *scheduler.Spec) { s.Session = "别的店" }),
		orderedJob("", func(s *scheduler.Spec) { s.Callback = "other" }),
		orderedJob("", withCallback, func(s *scheduler.Spec) { s.App = "b" }))
	for _, id := range ids {
		s.cancel(id, at(1))
	}
	for _, c := range []struct {
		filter    scheduler.EventFilter
		dismissed int
		left      []scheduler.ID
	}{
		{scheduler.EventFilter{App: "b", Job: ids[0]}, 0, ids[:4]},
		{scheduler.EventFilter{Callback: "\x00"}, 0, ids[:4]},
		{scheduler.EventFilter{Job: ids[0]}, 1, ids[1:4]},
		{scheduler.EventFilter{App: "a", Session: "别的店"}, 1, ids[1:3]},
		{scheduler.EventFilter{App: "a", Callback: "mine"}, 2, nil},
		{scheduler.EventFilter{}, 2, nil},
	} {
		checkEqual(s, "dismissed events", must(s.db.DismissEvents(ctx, c.filter)), c.dismissed)
		checkEqual(s, "jobs with events", s.jobsWithEvents(), c.left)
	}
	checkEqual(s, "queues", must(s.db.EventQueues(ctx)), nil)
	checkEqual(s, "the job stays", s.get(ids[0]).State, scheduler.Canceled)

	// Each job replaces the one before it, which leaves more events than one commit dismisses.
	s.add(slices.Repeat([]scheduler.Job{orderedJob("k", withCallback, replacing)}, 1101)...)
	checkEqual(s, "many events", must(s.db.DismissEvents(ctx, scheduler.EventFilter{App: "a"})), 1100)
}
