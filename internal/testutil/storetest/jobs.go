package storetest

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/signpace/signpace/scheduler"
)

var (
	laneA = scheduler.Lane{Session: "旗舰店", Method: "trade.get"}
	laneB = scheduler.Lane{Method: "sms.send", Priority: -3}
)

func job(app string, lane scheduler.Lane) scheduler.Job {
	return scheduler.NewJob(scheduler.Spec{App: app, Lane: lane, Payload: []byte("payload")}, epoch)
}

func keyedJob(app, key, digest string) scheduler.Job {
	j := job(app, laneA)
	j.Key = key
	j.Digest = []byte(digest)
	return j
}

func delayedJob(app string, due time.Time) scheduler.Job {
	return scheduler.NewJob(scheduler.Spec{App: app, Lane: laneA, RunAt: due}, epoch)
}

func (s suite) add(jobs ...scheduler.Job) (ids []scheduler.ID) {
	for _, r := range must(s.db.Enqueue(s.Context(), jobs)) {
		ids = append(ids, r.ID)
	}
	return ids
}

func (s suite) cancel(id scheduler.ID, now time.Time) {
	must(s.db.Amend(s.Context(), id, func(j *scheduler.Job) error { return j.Cancel(now) }))
}

// list reads all pages.
func (s suite) list(f scheduler.Filter) (ids []scheduler.ID) {
	for {
		page := must(s.db.Jobs(s.Context(), f))
		checkEqual(s, "page is within its limit", f.Limit == 0 || len(page.Jobs) <= f.Limit, true)
		for _, j := range page.Jobs {
			checkEqual(s, "bytes of payload and reply in a list", len(j.Payload)+len(j.Reply), 0)
			ids = append(ids, j.ID)
		}
		f.Before = page.Next
		if page.Next == 0 {
			return ids
		}
	}
}

func (s suite) enqueue() {
	want := scheduler.NewJob(scheduler.Spec{
		App:        "a",
		Lane:       scheduler.Lane{Session: "旗舰店", Method: "m", Priority: math.MinInt32},
		RawMethod:  "m?店=1",
		Payload:    []byte("{\"b\":1.10,\"a\":7091800003790954036}\x00\xff"),
		Key:        "订单 1",
		Digest:     []byte{0, 255},
		RunAt:      at(1),
		Idempotent: new(false),
		Schedule:   "nightly",

		OrderingKey: "库存\x001",
		Replace:     true,
		ExpiresAt:   at(2),
		Label:       "表.csv:2",
		Callback:    "mine",
		SubmittedBy: "仓库",
	}, epoch)
	ids := append(s.add(want, job("b", laneA)), s.add(job("a", laneB))...)
	checkEqual(s, "IDs increase", 0 < ids[0] && ids[0] < ids[1] && ids[1] < ids[2], true)
	want.ID = ids[0]
	checkEqual(s, "job", must(s.db.Job(s.Context(), want.ID)), want)
	cancel := func(j *scheduler.Job) error {
		j.Actions = append(j.Actions, scheduler.Action{At: at(1), Name: "cancel", By: "客服"})
		return j.Cancel(at(1))
	}
	must(s.db.Amend(s.Context(), want.ID, cancel))
	checkEqual(s, "actions", must(s.db.Job(s.Context(), want.ID)).Actions, []scheduler.Action{{At: at(1), Name: "cancel", By: "客服"}})
	for _, id := range []scheduler.ID{0, ids[2] + 1000} {
		_, err := s.db.Job(s.Context(), id)
		s.wantError(err, scheduler.ErrNoJob)
	}
}

func (s suite) keys() {
	first := s.add(keyedJob("a", "k", "1"))[0]
	got := must(s.db.Enqueue(s.Context(), []scheduler.Job{
		keyedJob("a", "k", "1"), keyedJob("b", "k", "2"), keyedJob("a", "new", "1"), keyedJob("a", "new", "1"),
	}))
	checkEqual(s, "duplicates", []bool{got[0].Duplicate, got[1].Duplicate, got[2].Duplicate, got[3].Duplicate}, []bool{true, false, false, true})
	checkEqual(s, "their IDs", []scheduler.ID{got[0].ID, got[3].ID}, []scheduler.ID{first, got[2].ID})

	for _, want := range []*scheduler.KeyError{{Index: 1, Key: "k", First: first}, {Index: 1, Key: "fresh"}} {
		_, err := s.db.Enqueue(s.Context(), []scheduler.Job{keyedJob("a", "fresh", "1"), keyedJob("a", want.Key, "other")})
		conflict, _ := errors.AsType[*scheduler.KeyError](err)
		checkEqual(s, "key conflict", conflict, want)
	}
	concurrently(func() { s.add(keyedJob("a", "raced", "1")) })
	checkEqual(s, "jobs after refused batches and a race", len(s.list(scheduler.Filter{})), 4)
}

func (s suite) jobs() {
	ids := s.add(job("a", laneA), job("ab", laneA), job("a", laneB), keyedJob("a", "k", "1"), keyedJob("ab", "k", "1"))
	s.cancel(ids[2], epoch)
	for f, indexes := range map[scheduler.Filter][]int{
		{}: {4, 3, 2, 1, 0}, {App: "a"}: {3, 2, 0}, {App: "none"}: {}, {Key: "k"}: {4, 3},
		{State: scheduler.Canceled}: {2}, {App: "a", State: scheduler.Queued}: {3, 0},
		{Method: laneB.Method}: {2}, {App: "ab", Session: laneA.Session}: {4, 1}, {Before: ids[2]}: {1, 0},
	} {
		s.wantList(f, ids, indexes)
	}
}

func (s suite) rawMethod() {
	const raw = "GET /orders/7?店=1"
	ctx := s.Context()
	lane := scheduler.Lane{Method: "GET /orders/{id}"}
	j := keyedJob("a", "k", "1")
	j.Lane = lane
	j.RawMethod = raw
	ids := s.add(j, job("a", lane))

	checkEqual(s, "listed by canonical name", s.list(scheduler.Filter{Method: lane.Method}), []scheduler.ID{ids[1], ids[0]})
	checkEqual(s, "listed by submitted method", s.list(scheduler.Filter{Method: raw}), ids[:1])
	checkEqual(s, "listed by submitted method and key", s.list(scheduler.Filter{Method: raw, Key: "k"}), ids[:1])
	checkEqual(s, "listed by another method", s.list(scheduler.Filter{Method: "GET /orders/8"}), nil)
	page := must(s.db.Jobs(ctx, scheduler.Filter{}))
	checkEqual(s, "in a list", []string{page.Jobs[0].RawMethod, page.Jobs[1].RawMethod}, []string{"", raw})
	checkEqual(s, "in a duplicate", must(s.db.Enqueue(ctx, []scheduler.Job{j}))[0].RawMethod, raw)

	claimed := must(s.db.Claim(ctx, "a", map[scheduler.Lane]int{lane: 1}))[0]
	checkEqual(s, "in a claim", claimed.RawMethod, raw)
	claimed.State = scheduler.Queued
	s.noError(s.db.Release(ctx, claimed))
	s.cancel(ids[0], epoch)
	checkEqual(s, "after a release and a change", must(s.db.Job(ctx, ids[0])).RawMethod, raw)

	j.Key = ""
	s.noError(s.db.Fire(ctx, scheduler.ScheduleState{Name: "nightly", App: "a"}, &j))
	checkEqual(s, "in a scheduled job", must(s.db.Job(ctx, must(s.db.ScheduleState(ctx, "nightly")).LastJob)).RawMethod, raw)
}

func (s suite) amend() {
	ctx := s.Context()
	id := s.add(job("a", laneA))[0]
	refusal := errors.New("no")
	_, err := s.db.Amend(ctx, id, func(j *scheduler.Job) error {
		j.Attempts = 99
		return refusal
	})
	s.wantError(err, refusal)
	_, err = s.db.Amend(ctx, id+1000, func(*scheduler.Job) error { return nil })
	s.wantError(err, scheduler.ErrNoJob)
	concurrently(func() {
		must(s.db.Amend(ctx, id, func(j *scheduler.Job) error {
			j.Attempts++
			return nil
		}))
	})
	checkEqual(s, "attempts", must(s.db.Job(ctx, id)).Attempts, 8)

	s.cancel(id, at(1))
	checkEqual(s, "backlog after cancel", must(s.db.Backlog(ctx, "a")), nil)
	retried := must(s.db.Amend(ctx, id, func(j *scheduler.Job) error { return j.Retry(at(2)) }))
	checkEqual(s, "retried job", must(s.db.Job(ctx, id)), retried)
	checkEqual(s, "backlog after retry", must(s.db.Backlog(ctx, "a")), map[scheduler.Lane]scheduler.LaneSize{laneA: {Jobs: 1, First: id}})
}

func (s suite) byState() {
	s.cancel(s.add(job("a", laneA), job("a", laneA), delayedJob("a", at(1)), delayedJob("b", at(1)))[0], epoch)
	got := must(s.db.CountJobs(s.Context()))
	a := got["a"]
	b := got["b"]
	checkEqual(s, "counts", []int{a.Jobs[scheduler.Queued], a.Jobs[scheduler.Canceled], a.Jobs[scheduler.Running], b.Jobs[scheduler.Queued]}, []int{2, 1, 0, 1})
	checkEqual(s, "oldest due", []time.Time{a.OldestDue, b.OldestDue}, []time.Time{epoch, {}})
}

func (s suite) prune() {
	ids := s.add(keyedJob("a", "k", "1"), job("a", laneA), job("b", laneA), job("a", laneA), job("a", laneA))
	for i, hours := range []int{1, 1, 1, 3} {
		s.cancel(ids[i], at(hours))
	}
	checkEqual(s, "pruned in another state", must(s.db.Prune(s.Context(), scheduler.Failed, at(9), 10)), 0)
	for _, want := range []int{2, 1, 0} {
		checkEqual(s, "pruned", must(s.db.Prune(s.Context(), scheduler.Canceled, at(2), 2)), want)
	}
	checkEqual(s, "left", s.list(scheduler.Filter{}), []scheduler.ID{ids[4], ids[3]})
	checkEqual(s, "a pruned job's key is free", s.add(keyedJob("a", "k", "2"))[0] > ids[4], true)
}

func (s suite) search() {
	label := func(text string) option { return func(s *scheduler.Spec) { s.Label = text } }
	ids := s.add(
		orderedJob("k", label("库存.csv:2")), orderedJob("k", label("库存.csv:3"), func(s *scheduler.Spec) { s.Key = "once" }),
		orderedJob("k", func(s *scheduler.Spec) { s.Lane = laneB }), orderedJob("k", func(s *scheduler.Spec) { s.App = "b" }),
		orderedJob("k2", label("100%")), job("a", laneA), orderedJob("k", runAt(1)),
	)
	s.cancel(ids[0], epoch)
	for f, indexes := range map[scheduler.Filter][]int{
		{OrderingKey: "k"}: {6, 3, 2, 1, 0}, {OrderingKey: "k", App: "a"}: {6, 2, 1, 0}, {OrderingKey: "none"}: {},
		{OrderingKey: "k", App: "a", Session: laneA.Session}: {6, 1, 0}, {OrderingKey: "k", Session: laneA.Session}: {6, 3, 1, 0},
		{OrderingKey: "k", State: scheduler.Canceled}: {0}, {OrderingKey: "k", Key: "once"}: {1}, {OrderingKey: "k2", Key: "once"}: {},
		{Label: "存.csv"}: {1, 0}, {Label: "%"}: {4}, {Label: ":3", OrderingKey: "k"}: {1}, {Label: "\x00"}: {},
	} {
		s.wantList(f, ids, indexes)
	}
	for size, want := range map[int]string{3: "pay", 100: "payload"} {
		for _, key := range []string{"", "k"} {
			page := must(s.db.Jobs(s.Context(), scheduler.Filter{OrderingKey: key, PayloadBytes: size}))
			checkEqual(s, "start of the payload", string(page.Jobs[0].Payload), want)
		}
	}
}

// wantList checks that f lists the jobs at these indexes of ids, with any page size.
func (s suite) wantList(f scheduler.Filter, ids idList, indexes []int) {
	s.Helper()
	var want idList
	for _, i := range indexes {
		want = append(want, ids[i])
	}
	for _, f.Limit = range []int{0, 1, 2, 100} {
		if got := s.list(f); !slices.Equal(got, want) {
			s.Errorf("%+v lists %v, want %v", f, got, want)
		}
	}
}
