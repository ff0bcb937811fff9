package storetest

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/signpace/signpace/scheduler"
)

// A model follows the rules of sequences in the simplest way: it scans all jobs.
type model struct {
	suite
	random    *rand.Rand
	now       time.Time
	all       []*scheduler.Job // by ID
	running   []scheduler.Job  // the worker's copies
	lastOrder uint64
	ends      int // changes to a final state
}

// model makes random changes to the store and to a model, and compares them after each.
func (s suite) model() {
	for seed := range uint64(3) {
		m := &model{suite: s, random: rand.New(rand.NewPCG(seed, 14)), now: epoch}
		steps := []func(){m.submit, m.submit, m.take, m.take, m.giveBack, m.giveBack, m.operate, m.operate, m.advance}
		for step := range 120 {
			steps[m.random.IntN(len(steps))]()
			m.compare()
			if s.Failed() {
				s.Fatalf("the store differs from the model at seed %d, step %d", seed, step)
			}
		}
		m.clear()
	}
}

func (m *model) oneIn(n int) bool { return m.random.IntN(n) == 0 }

func (m *model) soon() time.Time { return m.now.Add(time.Duration(1+m.random.IntN(3)) * time.Hour) }

func (m *model) where(keep func(*scheduler.Job) bool) []*scheduler.Job {
	return slices.DeleteFunc(slices.Clone(m.all), func(j *scheduler.Job) bool { return !keep(j) })
}

// sequenceOf returns the jobs that are in j's sequence now.
func (m *model) sequenceOf(j *scheduler.Job) []*scheduler.Job {
	jobs := m.where(func(o *scheduler.Job) bool {
		return o.OrderingKey == j.OrderingKey && o.Order != 0 && !o.State.IsFinal()
	})
	slices.SortFunc(jobs, func(a, b *scheduler.Job) int { return cmp.Compare(a.Order, b.Order) })
	return jobs
}

func (m *model) isBlocked(j *scheduler.Job) bool {
	return j.State == scheduler.Queued && j.Order != 0 && m.sequenceOf(j)[0] != j
}

func placeOf(j *scheduler.Job) scheduler.ID { return cmp.Or(j.Place, j.ID) }

func (m *model) inLane(lane scheduler.Lane) []*scheduler.Job {
	jobs := m.where(func(j *scheduler.Job) bool {
		return j.Lane == lane && j.State == scheduler.Queued && !j.Delayed && !m.isBlocked(j)
	})
	slices.SortFunc(jobs, func(a, b *scheduler.Job) int { return cmp.Compare(placeOf(a), placeOf(b)) })
	return jobs
}

func (m *model) supersede(older, newer *scheduler.Job) {
	newer.Place = placeOf(older)
	older.SupersededBy = newer.ID
	m.noError(older.Cancel(m.now))
	m.ends++
}

func (m *model) joinIfDue(j *scheduler.Job) {
	if j.OrderingKey == "" || j.State != scheduler.Queued || j.Delayed || j.Order != 0 {
		return
	}
	for _, older := range slices.Backward(m.sequenceOf(j)) {
		if j.Replace && older.State == scheduler.Queued && older.Method == j.Method {
			m.supersede(older, j)
		}
	}
	m.lastOrder++
	j.Order = m.lastOrder
}

func (m *model) randomLane() scheduler.Lane {
	if m.oneIn(3) {
		return urgentLane
	}
	return laneA
}

func (m *model) submit() {
	jobs := make([]scheduler.Job, 1+m.random.IntN(3))
	for i := range jobs {
		spec := scheduler.Spec{App: "a", Lane: m.randomLane(), Callback: "mine", OrderingKey: []string{"", "x", "x", "y", "z"}[m.random.IntN(5)]}
		spec.Replace = spec.OrderingKey != "" && m.oneIn(3)
		if m.oneIn(4) {
			spec.RunAt = m.soon()
		}
		if m.oneIn(5) {
			spec.ExpiresAt = m.soon()
		}
		jobs[i] = scheduler.NewJob(spec, m.now)
	}
	for i, id := range m.add(jobs...) {
		jobs[i].ID = id
		m.all = append(m.all, &jobs[i])
		m.joinIfDue(&jobs[i])
	}
}

func (m *model) take() {
	lane := m.randomLane()
	n := 1 + m.random.IntN(2)
	var want idList
	for i, j := range m.inLane(lane) {
		if i < n {
			j.State = scheduler.Running
			want = append(want, j.ID)
		}
	}
	claimed := m.claimJobs(lane, n)
	slices.SortFunc(claimed, func(a, b scheduler.Job) int { return cmp.Compare(a.ID, b.ID) })
	slices.Sort(want)
	checkEqual(m.suite, "claimed", idsOf(claimed), want)
	m.running = append(m.running, claimed...)
}

func (m *model) giveBack() {
	if len(m.running) == 0 {
		return
	}
	i := m.random.IntN(len(m.running))
	claimed := m.running[i]
	m.running = slices.Delete(m.running, i, i+1)
	state := []scheduler.State{scheduler.Queued, scheduler.Queued, scheduler.Succeeded, scheduler.Failed}[m.random.IntN(4)]
	when := m.soon()
	m.end(claimed, state, when)

	j := m.where(func(j *scheduler.Job) bool { return j.ID == claimed.ID })[0]
	*j = attempted(*j, state, when)
	if state.IsFinal() {
		m.ends++
		return
	}
	for _, later := range m.sequenceOf(j) {
		if later != j && later.Replace && later.Method == j.Method {
			m.supersede(j, later)
			return
		}
	}
}

// operate cancels or retries one of the latest jobs.
func (m *model) operate() {
	if len(m.all) == 0 {
		return
	}
	j := m.all[len(m.all)-1-m.random.IntN(min(len(m.all), 8))]
	changes := []func(*scheduler.Job, time.Time) error{(*scheduler.Job).Cancel, (*scheduler.Job).Retry}
	if j.State.IsFinal() && m.oneIn(2) {
		changes[0] = (*scheduler.Job).ForceRetry
	}
	change := changes[m.random.IntN(2)]
	_, err := m.db.Amend(m.Context(), j.ID, func(j *scheduler.Job) error { return change(j, m.now) })

	changed := *j
	if change(&changed, m.now) != nil {
		m.wantError(err, scheduler.ErrState)
		return
	}
	overtakers := m.where(func(o *scheduler.Job) bool {
		return o.OrderingKey == j.OrderingKey && o.Order > j.Order && (o.State == scheduler.Running || len(o.History) > 0)
	})
	if j.State.IsFinal() && changed.State == scheduler.Queued && changed.Order != 0 && len(overtakers) > 0 {
		m.wantError(err, scheduler.ErrOvertaken)
		return
	}
	m.wantError(err, nil)
	if changed.State.IsFinal() && changed.State != j.State {
		m.ends++
	}
	*j = changed
	m.joinIfDue(j)
}

func (m *model) advance() {
	m.now = m.now.Add(time.Hour)
	next := must(m.db.Promote(m.Context(), "a", m.now))

	queued := func(j *scheduler.Job) bool { return j.State == scheduler.Queued }
	for _, j := range m.where(queued) {
		if !j.ExpiresAt.IsZero() && !j.ExpiresAt.After(m.now) {
			j.Expire(m.now)
			m.ends++
		}
	}
	due := m.where(func(j *scheduler.Job) bool { return j.Delayed && !j.DueAt.After(m.now) })
	slices.SortStableFunc(due, func(a, b *scheduler.Job) int { return a.DueAt.Compare(b.DueAt) })
	for _, j := range due {
		j.Delayed = false
		m.joinIfDue(j)
	}
	var note scheduler.Notification
	for _, j := range m.where(queued) {
		note.Add(j)
	}
	checkEqual(m.suite, "next due time or expiry", next, note.Delayed)
}

func describe(j *scheduler.Job, blocked bool) string {
	return fmt.Sprintf("job %d of %q: %s, delayed %t, joined %t, blocked %t, place %d, superseded by %d",
		j.ID, j.OrderingKey, j.State, j.Delayed, j.Order != 0, blocked, j.Place, j.SupersededBy)
}

func (m *model) compare() {
	var got, want []string
	for _, j := range must(m.db.Jobs(m.Context(), scheduler.Filter{Limit: 1000})).Jobs {
		got = append(got, describe(&j, j.Blocked))
	}
	for _, j := range slices.Backward(m.all) {
		want = append(want, describe(j, m.isBlocked(j)))
	}
	checkEqual(m.suite, "jobs", got, want)
	sizes := backlog{}
	for _, lane := range []scheduler.Lane{laneA, urgentLane} {
		if jobs := m.inLane(lane); len(jobs) > 0 {
			sizes[lane] = scheduler.LaneSize{Jobs: len(jobs), First: placeOf(jobs[0])}
		}
	}
	checkEqual(m.suite, "backlog", must(m.db.Backlog(m.Context(), "a")), sizes)
	checkEqual(m.suite, "events", m.eventQueue().Events, m.ends)
}

// clear empties the store for the next seed.
func (m *model) clear() {
	for _, j := range m.running {
		m.end(j, scheduler.Succeeded, m.now)
	}
	for _, id := range m.list(scheduler.Filter{State: scheduler.Queued}) {
		m.cancel(id, m.now)
	}
	future := time.Now().AddDate(100, 0, 0)
	for _, state := range []scheduler.State{scheduler.Succeeded, scheduler.Failed, scheduler.Canceled} {
		must(m.db.Prune(m.Context(), state, future, 1000))
	}
	events, _ := m.dueEvents(future, 1000)
	m.noError(m.db.SettleEvents(m.Context(), "a", events, nil))
}
