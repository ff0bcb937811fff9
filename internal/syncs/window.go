package syncs

import (
	"slices"
	"time"
)

// A window is a span of whole seconds that includes From but not To. The zero
// window stands for the whole list, without any limit of time.
type window struct {
	From time.Time `json:"from,omitzero"`
	To   time.Time `json:"to,omitzero"`
}

func (w window) isWhole() bool { return w.To.IsZero() }

func (w window) width() time.Duration { return w.To.Sub(w.From) }

// surrounds reports whether t lies strictly inside the window, so that a cut at t
// gives two windows.
func (w window) surrounds(t time.Time) bool { return w.From.Before(t) && t.Before(w.To) }

func (w window) overlaps(other window) bool {
	return w.From.Before(other.To) && other.From.Before(w.To)
}

// touches reports whether the two windows overlap or are adjacent.
func (w window) touches(other window) bool { return !w.From.After(other.To) && !other.From.After(w.To) }

// span returns the smallest window that holds both.
func (w window) span(other window) window {
	return window{earlier(w.From, other.From), later(w.To, other.To)}
}

// cut divides the window at those of the given times that lie inside it.
func (w window) cut(times ...time.Time) []window {
	slices.SortFunc(times, time.Time.Compare)
	var parts []window
	for _, t := range times {
		t = t.Truncate(time.Second)
		if w.surrounds(t) {
			parts = append(parts, window{w.From, t})
			w.From = t
		}
	}
	return append(parts, w)
}

func (w window) halves() []window { return w.cut(w.From.Add(w.width() / 2)) }

// without returns the parts of the window that none of the others covers.
func (w window) without(others ...window) []window {
	parts := []window{w}
	for _, other := range others {
		var rest []window
		for _, part := range parts {
			rest = append(rest, part.cut(other.From, other.To)...)
		}
		parts = slices.DeleteFunc(rest, other.overlaps)
	}
	return parts
}

// union adds w to a list of separate windows, and keeps the list separate and sorted.
func union(windows []window, w window) []window {
	var result []window
	for _, other := range windows {
		if other.touches(w) {
			w = w.span(other)
		} else {
			result = append(result, other)
		}
	}
	result = append(result, w)
	slices.SortFunc(result, func(a, b window) int { return a.From.Compare(b.From) })
	return result
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}
