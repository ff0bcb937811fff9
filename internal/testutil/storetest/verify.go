package storetest

import (
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/scheduler"
)

// verify checks that a job that is read back waits in the lane of its read, holds its
// sequence, has no event, and is neither replaced nor expired.
func (s suite) verify() {
	ctx := s.Context()
	readLane := laneA
	readLane.Method = "the.read"
	for _, key := range []string{"", "k"} {
		id := s.add(orderedJob(key, expiresAt(1), withCallback))[0]
		write := s.wantClaim("the write", id)[0]
		write.Doubt = &scheduler.Doubt{
			Unknown: true, ReadMethod: readLane.Method, Shown: 1, Misses: 2, Attempts: 1,
			History: []scheduler.Attempt{{At: epoch, Outcome: platform.Retry}},
		}
		s.end(write, scheduler.Queued, at(2))
		var later []scheduler.ID
		if key != "" {
			later = s.add(orderedJob(key, replacing))
		}
		checkEqual(s, "next due, after the expiry", must(s.db.Promote(ctx, "a", at(1))), at(2))
		s.awaitNotification("the read is due", func() { must(s.db.Promote(ctx, "a", at(2))) },
			func(n scheduler.Notification) bool { return n.Ready[readLane].Jobs == 1 })
		checkEqual(s, "backlog", must(s.db.Backlog(ctx, "a")), map[scheduler.Lane]scheduler.LaneSize{readLane: {Jobs: 1, First: id}})
		s.wantClaim("the lane of the write")
		checkEqual(s, "events", len(must(s.db.EventQueues(ctx))), 0)

		read := s.claimJobs(readLane, 10)
		checkEqual(s, "the lane of the read", idsOf(read), idList{id})
		checkEqual(s, "doubt", read[0].Doubt, write.Doubt)
		must(s.db.Amend(ctx, id, func(j *scheduler.Job) error { return j.Settle(true, at(3)) }))
		s.end(read[0], scheduler.Queued, at(4))
		checkEqual(s, "settled during a read", s.get(id).State, scheduler.Succeeded)
		checkEqual(s, "doubt at the end", s.get(id).Doubt, nil)
		checkEqual(s, "events at the end", must(s.db.DismissEvents(ctx, scheduler.EventFilter{App: "a"})), 1)
		s.wantClaim("the next of the sequence", later...)
	}
}
