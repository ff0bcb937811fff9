package stock

import "container/heap"

// A timer is out of date once its listing has another dueAt.
type timer struct {
	at      int64
	listing *listing
}

// timers is a heap, with the earliest first.
type timers []timer

func (t timers) Len() int           { return len(t) }
func (t timers) Less(i, j int) bool { return t[i].at < t[j].at }
func (t timers) Swap(i, j int)      { t[i], t[j] = t[j], t[i] }
func (t *timers) Push(x any)        { *t = append(*t, x.(timer)) }

func (t *timers) Pop() any {
	last := (*t)[len(*t)-1]
	*t = (*t)[:len(*t)-1]
	return last
}

func (t *timers) set(l *listing, at int64) {
	l.dueAt = at
	heap.Push(t, timer{at, l})
}

// fire passes on the listings that are due.
func (t *timers) fire(now int64, use func(*listing)) {
	for len(*t) > 0 && (*t)[0].at <= now {
		if due := heap.Pop(t).(timer); due.listing.dueAt == due.at {
			due.listing.dueAt = 0
			use(due.listing)
		}
	}
}
