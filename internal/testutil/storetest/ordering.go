package storetest

import (
	"errors"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/scheduler"
)

type (
	idList  = []scheduler.ID
	backlog = map[scheduler.Lane]scheduler.LaneSize
)

// urgentLane has laneA's session, so their jobs can share a sequence.
var urgentLane = scheduler.Lane{Session: laneA.Session, Method: "stock.set", Priority: 9}

// An option changes the spec of orderedJob.
type option func(*scheduler.Spec)

func replacing(s *scheduler.Spec)    { s.Replace = true }
func urgent(s *scheduler.Spec)       { s.Lane = urgentLane }
func withCallback(s *scheduler.Spec) { s.Callback = "mine" }

func runAt(hours int) option     { return func(s *scheduler.Spec) { s.RunAt = at(hours) } }
func expiresAt(hours int) option { return func(s *scheduler.Spec) { s.ExpiresAt = at(hours) } }

func orderedJob(key string, options ...option) scheduler.Job {
	spec := scheduler.Spec{App: "a", Lane: laneA, Payload: []byte("payload"), OrderingKey: key}
	for _, apply := range options {
		apply(&spec)
	}
	return scheduler.NewJob(spec, epoch)
}

func idsOf(jobs []scheduler.Job) (ids idList) {
	for _, j := range jobs {
		ids = append(ids, j.ID)
	}
	return ids
}

func (s suite) get(id scheduler.ID) scheduler.Job { return must(s.db.Job(s.Context(), id)) }

// wantClaim claims all that it can, and checks which jobs those are.
func (s suite) wantClaim(what string, want ...scheduler.ID) []scheduler.Job {
	s.Helper()
	jobs := must(s.db.Claim(s.Context(), "a", map[scheduler.Lane]int{laneA: 100, urgentLane: 100}))
	slices.SortFunc(jobs, func(a, b scheduler.Job) int { return int(a.ID) - int(b.ID) })
	if got := idsOf(jobs); !slices.Equal(got, want) {
		s.Fatalf("%s: claimed %v, want %v", what, got, want)
	}
	return jobs
}

// attempted returns a claimed job after an attempt. A queued one backs off until when.
func attempted(j scheduler.Job, state scheduler.State, when time.Time) scheduler.Job {
	j.State = state
	j.History = append(slices.Clone(j.History), scheduler.Attempt{At: epoch, Outcome: platform.Retry})
	if state == scheduler.Queued {
		j.Delayed = true
		j.DueAt = when
	} else {
		j.FinishedAt = when
	}
	return j
}

func (s suite) end(j scheduler.Job, state scheduler.State, when time.Time) {
	s.Helper()
	s.noError(s.db.Release(s.Context(), attempted(j, state, when)))
}

func (s suite) retry(id scheduler.ID) error {
	_, err := s.db.Amend(s.Context(), id, func(j *scheduler.Job) error { return j.Retry(epoch) })
	return err
}

func (s suite) sequence() {
	ctx := s.Context()
	blocked := orderedJob("k", urgent)
	blocked.DueAt = at(-1)
	otherApp := orderedJob("k", func(s *scheduler.Spec) { s.App = "b" })
	otherSession := orderedJob("k", func(s *scheduler.Spec) { s.Lane = laneB })
	ids := s.add(orderedJob("k"), blocked, orderedJob("other"), otherApp, otherSession)
	receipt := must(s.db.Enqueue(ctx, []scheduler.Job{orderedJob("k")}))[0]
	checkEqual(s, "receipt", receipt.Job, s.get(receipt.ID))
	checkEqual(s, "blocked", []bool{s.get(ids[0]).Blocked, s.get(ids[1]).Blocked, s.get(ids[3]).Blocked}, []bool{false, true, false})
	checkEqual(s, "backlog", must(s.db.Backlog(ctx, "a")), backlog{laneA: {Jobs: 2, First: ids[0]}, laneB: {Jobs: 1, First: ids[4]}})
	byState := must(s.db.CountJobs(ctx))["a"]
	checkEqual(s, "counted as queued", byState.Jobs[scheduler.Queued], 5)
	checkEqual(s, "listed as queued", len(s.list(scheduler.Filter{App: "a", State: scheduler.Queued})), 5)
	checkEqual(s, "oldest due", byState.OldestDue, epoch)

	first := s.wantClaim("at first", ids[0], ids[2])[0]
	s.wantClaim("behind a running job")
	order := first.Order
	first.Order = 0
	first.Blocked = true
	first.Place = 99
	s.end(first, scheduler.Queued, at(1))
	first = s.get(first.ID)
	checkEqual(s, "the stored position wins", first.Order == order && !first.Blocked && first.Place == 0, true)
	s.wantClaim("behind a job in back-off")
	must(s.db.Promote(ctx, "a", at(1)))
	first = s.wantClaim("after the back-off", ids[0])[0]
	s.end(first, scheduler.Uncertain, at(1))
	s.wantClaim("after an uncertain job", ids[1])
	s.end(first, scheduler.Uncertain, at(1))
	s.wantClaim("after a repeated release")
}

func (s suite) joinWhenDue() {
	ctx := s.Context()
	ids := s.add(orderedJob("k", runAt(2)), orderedJob("k", runAt(1)), orderedJob("k", runAt(1)), orderedJob("k", runAt(9)), orderedJob("k"))
	checkEqual(s, "order before it is due", s.get(ids[0]).Order, 0)
	checkEqual(s, "next due", must(s.db.Promote(ctx, "a", at(2))), at(9))
	s.noError(s.db.Fire(ctx, scheduler.ScheduleState{Name: "n", App: "a"}, new(orderedJob("k"))))
	s.noError(s.retry(ids[3])) // ends the wait
	for _, id := range (idList{ids[4], ids[1], ids[2], ids[0], must(s.db.ScheduleState(ctx, "n")).LastJob, ids[3]}) {
		s.end(s.wantClaim("in the order of falling due", id)[0], scheduler.Succeeded, at(2))
	}
}

func (s suite) replace() {
	ctx := s.Context()
	otherPath := func(s *scheduler.Spec) { s.RawMethod = "trade.get?x=1" }
	ids := s.add(orderedJob("k"), job("a", laneA), orderedJob("k"), orderedJob("k", runAt(1)))
	flood := s.add(orderedJob("k", replacing), orderedJob("k", replacing))
	last := s.add(orderedJob("k", replacing))[0]
	for id, by := range map[scheduler.ID]scheduler.ID{ids[0]: flood[0], ids[2]: flood[0], flood[0]: flood[1], flood[1]: last} {
		j := s.get(id)
		checkEqual(s, "superseded by", j.SupersededBy, by)
		checkEqual(s, "superseded job is canceled", j.State == scheduler.Canceled && !j.FinishedAt.IsZero() && !j.Blocked, true)
	}
	checkEqual(s, "a job that has not joined", s.get(ids[3]).State, scheduler.Queued)
	checkEqual(s, "backlog", must(s.db.Backlog(ctx, "a")), backlog{laneA: {Jobs: 2, First: ids[0]}})
	checkEqual(s, "the newcomer has the first place", idsOf(s.claimJobs(laneA, 1)), idList{last})
	s.wantClaim("then the job without a key", ids[1])

	ids = s.add(orderedJob("mixed"), orderedJob("mixed", otherPath), orderedJob("mixed", replacing))
	s.end(s.wantClaim("another submitted method stays ahead", ids[1])[0], scheduler.Succeeded, epoch)
	s.wantClaim("then the newcomer", ids[2])
}

func (s suite) replaceRequeued() {
	first := s.add(orderedJob("k"))[0]
	running := s.wantClaim("at first", first)[0]
	second := s.add(orderedJob("k", replacing))[0]
	checkEqual(s, "a running job", s.get(first).State, scheduler.Running)
	s.end(running, scheduler.Queued, at(1))
	checkEqual(s, "superseded by", s.get(first).SupersededBy, second)
	checkEqual(s, "its attempt is kept", len(s.get(first).History), 1)
	checkEqual(s, "place", s.get(second).Place, first)

	s.end(s.wantClaim("without the back-off", second)[0], scheduler.Queued, at(1))
	third := s.add(orderedJob("k", replacing))[0]
	checkEqual(s, "place", s.wantClaim("in place of a job in back-off", third)[0].Place, first)
}

func (s suite) retryInSequence() {
	ctx := s.Context()
	ids := s.add(orderedJob("k"), orderedJob("k"), orderedJob("k"))
	s.cancel(ids[0], epoch)
	s.noError(s.retry(ids[0]))
	s.end(s.wantClaim("at its old position", ids[0])[0], scheduler.Failed, epoch)
	second := s.wantClaim("then the next", ids[1])[0]
	failed := s.get(ids[0])
	s.wantError(s.retry(ids[0]), scheduler.ErrOvertaken)
	s.end(second, scheduler.Succeeded, epoch)
	s.wantError(s.retry(ids[0]), scheduler.ErrOvertaken)
	checkEqual(s, "an overtaken job", s.get(ids[0]), failed)

	forced := must(s.db.Amend(ctx, ids[0], func(j *scheduler.Job) error { return j.ForceRetry(epoch) }))
	checkEqual(s, "forced job", forced, s.get(ids[0]))
	s.end(s.wantClaim("before the forced job", ids[2])[0], scheduler.Succeeded, epoch)
	s.wantClaim("at the end", ids[0])
}

func (s suite) skipRepeat() {
	set := func(value string) scheduler.Job {
		return orderedJob("k", func(s *scheduler.Spec) {
			s.SkipRepeat = true
			s.Digest = []byte(value)
		})
	}
	got := must(s.db.Enqueue(s.Context(), []scheduler.Job{set("50"), set("50"), set("0"), set("50")}))
	checkEqual(s, "duplicates", []bool{got[0].Duplicate, got[1].Duplicate, got[2].Duplicate, got[3].Duplicate}, []bool{false, true, false, false})
	checkEqual(s, "in the same batch", got[1].ID, got[0].ID)
	checkEqual(s, "SkipRepeat is stored", s.get(got[0].ID).SkipRepeat, false)
	checkEqual(s, "after a queued job", s.add(set("50"))[0], got[3].ID)
	for _, r := range []scheduler.Receipt{got[0], got[2], got[3]} {
		s.cancel(r.ID, epoch)
	}
	last := s.add(set("50"))[0]
	s.end(s.wantClaim("after a canceled job", last)[0], scheduler.Failed, epoch)
	last = s.add(set("50"))[0]
	s.end(s.wantClaim("after a failed job", last)[0], scheduler.Succeeded, epoch)
	again := s.add(set("50"))[0]
	s.end(s.wantClaim("after a job that succeeded", again)[0], scheduler.Succeeded, epoch)
	concurrently(func() { s.add(set("raced")) })
	checkEqual(s, "jobs after a race", len(s.list(scheduler.Filter{State: scheduler.Queued})), 1)
}

func (s suite) orderedKeys() {
	keyed := func(key, digest string) scheduler.Job {
		return orderedJob("k", replacing, func(s *scheduler.Spec) {
			s.Key = key
			s.Digest = []byte(digest)
		})
	}
	first := s.add(keyed("1", "50"))[0]
	ids := s.add(keyed("2", "0"), keyed("1", "50"), keyed("2", "0"))
	checkEqual(s, "duplicates", ids[1:], idList{first, ids[0]})
	for _, want := range []*scheduler.KeyError{{Index: 1, Key: "1", First: first}, {Index: 1, Key: "3"}} {
		_, err := s.db.Enqueue(s.Context(), []scheduler.Job{keyed("3", "7"), keyed(want.Key, "other")})
		conflict, _ := errors.AsType[*scheduler.KeyError](err)
		checkEqual(s, "key conflict", conflict, want)
	}
	s.wantClaim("neither a duplicate nor a refused job replaces", ids[0])
}

func (s suite) expiry() {
	ctx := s.Context()
	ids := s.add(orderedJob("running", expiresAt(1)))
	s.wantClaim("at first", ids[0])
	ids = append(ids, s.add(
		orderedJob("", expiresAt(1)), orderedJob("", runAt(5), expiresAt(1)), orderedJob("k", expiresAt(1)), orderedJob("k", expiresAt(1)),
		orderedJob("k", runAt(1), expiresAt(1), replacing), orderedJob("k", expiresAt(3)), orderedJob("", runAt(4)),
	)...)
	checkEqual(s, "next expiry", must(s.db.Promote(ctx, "a", epoch)), at(1))
	checkEqual(s, "the expiry after that", must(s.db.Promote(ctx, "a", at(1))), at(3))
	for _, id := range ids[1:6] {
		j := s.get(id)
		checkEqual(s, "expired", j.State == scheduler.Failed && len(j.History) == 1 && j.History[0].Code == "expired", true)
		checkEqual(s, "finished at", j.FinishedAt, at(1))
		checkEqual(s, "payload", string(j.Payload), "payload")
	}
	checkEqual(s, "a running job", s.get(ids[0]).State, scheduler.Running)
	s.wantClaim("behind expired jobs", ids[6])
	checkEqual(s, "next due", must(s.db.Promote(ctx, "a", at(1))), at(4))
}

// awaitNotification makes a change, and waits for a notification that wanted accepts.
func (s suite) awaitNotification(what string, change func(), wanted func(scheduler.Notification) bool) {
	s.Helper()
	note := make(chan scheduler.Notification, 100)
	defer s.db.Watch("a", func(n scheduler.Notification) { note <- n })()
	change()
	for timeout := time.After(10 * time.Second); ; {
		select {
		case n := <-note:
			if wanted(n) {
				return
			}
		case <-timeout:
			s.Fatalf("no notification for %s", what)
		}
	}
}

func (s suite) sequenceNotifications() {
	var ids idList
	s.awaitNotification("a new sequence", func() {
		ids = s.add(orderedJob("k"), orderedJob("k"), orderedJob("k", expiresAt(1)), orderedJob("k", urgent), orderedJob("k"))
	}, func(n scheduler.Notification) bool {
		return n.Ready[laneA].Jobs == 1 && len(n.Ready) == 1 && n.Delayed.Equal(at(1))
	})
	ready := func(lane scheduler.Lane, id scheduler.ID) func(scheduler.Notification) bool {
		return func(n scheduler.Notification) bool { return n.Ready[lane] == scheduler.LaneSize{Jobs: 1, First: id} }
	}
	s.awaitNotification("a release", func() { s.end(s.wantClaim("at first", ids[0])[0], scheduler.Succeeded, epoch) }, ready(laneA, ids[1]))
	s.awaitNotification("a cancellation", func() { s.cancel(ids[1], epoch) }, ready(laneA, ids[2]))
	s.awaitNotification("an expiry", func() { must(s.db.Promote(s.Context(), "a", at(1))) }, ready(urgentLane, ids[3]))
	s.awaitNotification("a replacement", func() { s.add(orderedJob("k", urgent, replacing)) }, ready(laneA, ids[4]))
}
