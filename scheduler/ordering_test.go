package scheduler_test

import (
	"slices"
	"testing"
	"time"

	"github.com/signpace/signpace/scheduler"
)

// ordered returns a job of one sequence, whose ID is its Order.
func ordered(order uint64, state scheduler.State, changes ...func(*scheduler.Job)) *scheduler.Job {
	j := &scheduler.Job{ID: scheduler.ID(order), Order: order, State: state}
	j.Spec = scheduler.Spec{App: "a", OrderingKey: "k", Lane: scheduler.Lane{Method: "set"}}
	for _, change := range changes {
		change(j)
	}
	return j
}

func sent(j *scheduler.Job)       { j.History = []scheduler.Attempt{{}} }
func replacing(j *scheduler.Job)  { j.Replace = true }
func otherKey(j *scheduler.Job)   { j.OrderingKey = "other" }
func notJoined(j *scheduler.Job)  { j.Order = 0 }
func otherQuery(j *scheduler.Job) { j.RawMethod = "set?x=1" }

func TestEnter(t *testing.T) {
	for name, c := range map[string]struct {
		first              *scheduler.Job
		blocked, displaced bool
	}{
		"an empty sequence":     {},
		"behind an earlier job": {first: ordered(1, scheduler.Running), blocked: true},
		"before a later job":    {first: ordered(9, scheduler.Queued), displaced: true},
	} {
		j := ordered(5, scheduler.Queued)
		displaced := j.Enter(c.first)
		if j.Blocked != c.blocked || displaced != c.displaced || c.first != nil && c.first.Blocked != c.displaced {
			t.Errorf("%s: blocked %t, displaced %t, first %+v", name, j.Blocked, displaced, c.first)
		}
	}
}

func TestSupersede(t *testing.T) {
	const queued = scheduler.Queued
	type jobs = []*scheduler.Job
	for name, c := range map[string]struct {
		newer      *scheduler.Job
		candidates jobs
		want       []scheduler.ID
		place      scheduler.ID
	}{
		"without Replace":    {ordered(5, queued), jobs{ordered(1, queued)}, nil, 0},
		"the earliest place": {ordered(5, queued, replacing), jobs{ordered(3, queued), ordered(2, queued), ordered(4, queued)}, []scheduler.ID{3, 2, 4}, 2},
		"an inherited place": {ordered(5, queued, replacing), jobs{ordered(3, queued, func(j *scheduler.Job) { j.Place = 1 })}, []scheduler.ID{3}, 1},
		"only queued jobs":   {ordered(5, queued, replacing), jobs{ordered(1, scheduler.Running), ordered(2, scheduler.Failed)}, nil, 0},
		"only jobs ahead":    {ordered(5, queued, replacing), jobs{ordered(6, queued), ordered(2, queued, notJoined)}, nil, 0},
		"only the same call": {ordered(5, queued, replacing), jobs{ordered(1, queued, otherKey), ordered(2, queued, otherQuery)}, nil, 0},
	} {
		var got []scheduler.ID
		for _, j := range c.newer.Supersede(c.candidates, time.Unix(1, 0)) {
			if j.State == scheduler.Canceled && j.SupersededBy == c.newer.ID {
				got = append(got, j.ID)
			}
		}
		if !slices.Equal(got, c.want) || c.newer.Place != c.place {
			t.Errorf("%s: superseded %v and took place %d; want %v and %d", name, got, c.newer.Place, c.want, c.place)
		}
	}
}

func TestPromote(t *testing.T) {
	now := time.Unix(100, 0)
	later := now.Add(time.Microsecond)
	for name, c := range map[string]struct {
		state, want      scheduler.State
		due, expires     time.Time
		changed, delayed bool
	}{
		"not due":         {state: scheduler.Queued, due: later, expires: later, want: scheduler.Queued, delayed: true},
		"due":             {state: scheduler.Queued, due: now, want: scheduler.Queued, changed: true},
		"due and expired": {state: scheduler.Queued, due: now, expires: now, want: scheduler.Failed, changed: true},
		"running":         {state: scheduler.Running, due: now, expires: now, want: scheduler.Running, delayed: true},
	} {
		j := scheduler.Job{State: c.state, Delayed: true, DueAt: c.due, Spec: scheduler.Spec{ExpiresAt: c.expires}}
		if changed := j.Promote(now); changed != c.changed || j.State != c.want || j.Delayed != c.delayed {
			t.Errorf("%s: changed %t, %s, delayed %t", name, changed, j.State, j.Delayed)
		}
	}
}

func TestReleases(t *testing.T) {
	for name, c := range map[string]struct {
		stored scheduler.Job
		want   bool
	}{
		"its own claim":  {scheduler.Job{State: scheduler.Running, Claims: 1, Order: 7, Place: 3}, true},
		"a later claim":  {scheduler.Job{State: scheduler.Running, Claims: 2}, false},
		"a second time":  {scheduler.Job{State: scheduler.Queued, Claims: 1}, false},
		"a job now gone": {scheduler.Job{}, false},
	} {
		j := scheduler.Job{Claims: 1}
		if got := j.Releases(&c.stored); got != c.want || j.Order != c.stored.Order || j.Place != c.stored.Place {
			t.Errorf("%s: got %t, order %d, place %d", name, got, j.Order, j.Place)
		}
	}
}

func TestOutlive(t *testing.T) {
	done := ordered(5, scheduler.Succeeded, sent)
	for name, c := range map[string]struct {
		job, deleted *scheduler.Job
		want         scheduler.ID
	}{
		"an older failure":           {ordered(1, scheduler.Failed), done, 5},
		"an older success":           {ordered(1, scheduler.Succeeded), done, 0},
		"a newer failure":            {ordered(6, scheduler.Failed), done, 0},
		"a job that never fell due":  {ordered(1, scheduler.Canceled, notJoined), done, 0},
		"another key":                {ordered(1, scheduler.Failed, otherKey), done, 0},
		"a deleted job was not sent": {ordered(1, scheduler.Failed), ordered(5, scheduler.Canceled), 0},
	} {
		if changed := c.job.Outlive(c.deleted); c.job.SupersededBy != c.want || changed != (c.want != 0) {
			t.Errorf("%s: changed %t, superseded by %d", name, changed, c.job.SupersededBy)
		}
	}
}
