package storetest

import (
	"slices"
	"time"

	"github.com/signpace/signpace/scheduler"
)

// amendAll returns the refusals by job.
func (s suite) amendAll(ids idList, change func(*scheduler.Job, time.Time) error) map[scheduler.ID]error {
	s.Helper()
	refused := map[scheduler.ID]error{}
	reports := 0
	s.noError(scheduler.AmendAll(s.Context(), s.db, ids, func(j *scheduler.Job) error { return change(j, epoch) }, func(id scheduler.ID, err error) {
		if reports++; err != nil {
			refused[id] = err
		}
	}))
	checkEqual(s, "reports", reports, len(ids))
	return refused
}

func (s suite) amendMany() {
	ids := s.add(slices.Repeat([]scheduler.Job{orderedJob("k", withCallback)}, 1200)...)
	s.end(s.wantClaim("at first", ids[0])[0], scheduler.Failed, epoch)
	s.end(s.wantClaim("then", ids[1])[0], scheduler.Succeeded, epoch)
	hold := func(j *scheduler.Job, now time.Time) error {
		j.Interrupt("held", false, now)
		return nil
	}
	checkEqual(s, "refused to hold", len(s.amendAll(ids[2:], hold)), 0)
	newer := s.add(orderedJob("k"))[0]

	const missing = 1 << 40
	refused := s.amendAll(append(slices.Clone(ids), missing), (*scheduler.Job).Retry)
	s.wantError(refused[ids[0]], scheduler.ErrOvertaken)
	s.wantError(refused[ids[1]], scheduler.ErrState)
	s.wantError(refused[missing], scheduler.ErrNoJob)
	checkEqual(s, "refusals", len(refused), 3)
	s.end(s.wantClaim("the oldest", ids[2])[0], scheduler.Succeeded, epoch)
	checkEqual(s, "refused to cancel", len(s.amendAll(ids[3:1199], (*scheduler.Job).Cancel)), 0)
	s.end(s.wantClaim("the last", ids[1199])[0], scheduler.Succeeded, epoch)
	s.wantClaim("the job that they went before", newer)
}

// amendMixed retries, in one commit, jobs that go back to their positions and jobs that join.
func (s suite) amendMixed() {
	ids := s.add(orderedJob("k", runAt(1)), orderedJob("k"), orderedJob("k"), orderedJob("r"), orderedJob("r", runAt(1), replacing))
	s.amendAll(ids[1:4], (*scheduler.Job).Cancel)
	checkEqual(s, "refusals", len(s.amendAll(ids, (*scheduler.Job).Retry)), 0)
	checkEqual(s, "replaced by", s.get(ids[3]).SupersededBy, ids[4])
	s.end(s.wantClaim("the first of each", ids[1], ids[4])[0], scheduler.Succeeded, epoch)
	s.end(s.wantClaim("the second", ids[2])[0], scheduler.Succeeded, epoch)
	s.wantClaim("the one that joined", ids[0])
}

func (s suite) await() {
	ids := s.add(orderedJob("run"), orderedJob("cancel", runAt(9)), orderedJob("expire", runAt(9), expiresAt(1)), orderedJob("replace", urgent), orderedJob("idle", runAt(9)))
	idle, stop := s.db.Await(ids[4])
	defer stop()
	for i, end := range []func(){
		func() { s.end(s.claimJobs(laneA, 1)[0], scheduler.Succeeded, epoch) },
		func() { s.cancel(ids[1], epoch) },
		func() { must(s.db.Promote(s.Context(), "a", at(1))) },
		func() { s.add(orderedJob("replace", urgent, replacing)) },
	} {
		_, stopOther := s.db.Await(ids[i])
		woken, stop := s.db.Await(ids[i])
		stopOther()
		end()
		select {
		case <-woken:
		case <-time.After(10 * time.Second):
			s.Errorf("the waiter of job %d was not woken", i)
		}
		stop()
	}
	checkEqual(s, "wake-ups of an idle waiter", len(idle), 0)
}
