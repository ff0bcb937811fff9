package syncs

import (
	"slices"
	"time"
)

// A windowQueue hands out the windows of a run, oldest first.
type windowQueue struct {
	tasks []task
	// widest is the width that the platform allows, and width the one that it manages
	// to answer in time. After growAfter windows, a larger width is tried again.
	widest, width   time.Duration
	done, growAfter int
	grown           bool
}

func (q *windowQueue) push(from task, parts ...window) {
	at, _ := slices.BinarySearchFunc(q.tasks, from.From, func(t task, start time.Time) int { return t.From.Compare(start) })
	for i, part := range parts {
		q.tasks = slices.Insert(q.tasks, at+i, task{window: part, splitsLeft: from.splitsLeft, isSuspect: from.isSuspect})
	}
}

func (q *windowQueue) popOldest() task {
	t := q.tasks[0]
	if t.width() <= q.width {
		q.tasks = q.tasks[1:]
		return t
	}
	t.To = t.From.Add(q.width)
	q.tasks[0].From = t.To
	return t
}

func (q *windowQueue) popNewest() task {
	last := len(q.tasks) - 1
	t := q.tasks[last]
	if t.width() <= q.width {
		q.tasks = q.tasks[:last]
		return t
	}
	t.From = t.To.Add(-q.width)
	q.tasks[last].To = t.From
	return t
}

func (q *windowQueue) recordTimeout(t task) {
	if q.grown {
		q.growAfter *= 8
		q.grown = false
	}
	q.width = min(q.width, max(t.width()/2, time.Second).Truncate(time.Second))
	q.done = 0
	q.push(t, t.window)
}

func (q *windowQueue) recordSuccess() {
	q.done++
	if q.done >= q.growAfter && q.width < q.widest {
		q.width = min(2*q.width, q.widest)
		q.done = 0
		q.grown = true
	}
}
