package syncs_test

import (
	"net/http"
	"testing"
	"time"
)

// A retry reads a gap in parts, in any order. Only a part in the middle still fails.
func TestARetriedGapKeepsItsID(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		refuses := refuseRange(40*time.Hour, 30*time.Hour)
		narrower := refuseRange(32*time.Hour, 31*time.Hour)
		l := newList(t, items, habits{before: func(l *list, n int, w http.ResponseWriter, r *http.Request) bool {
			return refuses.before(l, n, w, r)
		}}, 1, perSecond(5, 1))
		l.Advance(100 * time.Second)
		before := l.gaps()
		for range 2 {
			l.Advance(10 * time.Minute)
			if after := l.gaps(); len(before) != 1 || len(after) != 1 || after[0].ID != before[0].ID || after[0].Tries <= before[0].Tries {
				t.Fatalf("the gaps were %+v, and are %+v", before, after)
			}
			l.change(func() { refuses = narrower })
		}
	})
}
