package stock

import (
	"math"
	"testing"
)

func TestTargetOf(t *testing.T) {
	for _, c := range []struct {
		quantity, reserve int64
		share             int
		want              int64
	}{
		{10, 0, 100, 10}, {10, 2, 40, 3}, {1, 2, 100, 0}, {-5, 0, 100, 0}, {199, 0, 50, 99}, {7, 0, 0, 0},
		{math.MaxInt64, 0, 100, math.MaxInt64},
	} {
		if got := targetOf(c.quantity, c.reserve, c.share); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestDecide(t *testing.T) {
	const now, fresh, old = 1_000_000, 999_000, 900_000
	owed := func(target int64) goal { return goal{isSet: true, target: target, rev: 2, raised: 2} }
	paid := func(target int64) goal { return goal{isSet: true, target: target, rev: 2} }
	for name, c := range map[string]struct {
		record record
		goal   goal
		readAt int64
		want   action
		again  int64
	}{
		"never given":               {record{Quantity: 9}, goal{}, fresh, rest, 0},
		"regional stock":            {record{Quantity: 9, Skipped: "why"}, owed(0), fresh, rest, 0},
		"one job at a time":         {record{Quantity: 9, Flight: &write{}}, owed(0), fresh, rest, 0},
		"a 0 needs no read":         {record{Quantity: 9, WroteAt: now}, paid(0), 0, zero, 0},
		"a confirmed 0":             {record{Quantity: 9, Confirmed: true}, paid(0), 0, confirmedZero, 0},
		"a 0 after a doubtful rise": {record{Doubt: &write{Quantity: 5}}, paid(0), 0, zero, 0},
		"a doubtful 0":              {record{Quantity: 9, Doubt: &write{}}, owed(0), 0, readToLower, 0},
		"given more":                {record{Quantity: 3}, owed(5), 0, rise, 0},
		"given less":                {record{Quantity: 9}, owed(5), 0, fall, 0},
		"given the same":            {record{Quantity: 5}, owed(5), fresh, readToCheck, 0},
		"sold":                      {record{Quantity: 3, Settled: 2}, owed(5), fresh, rest, 0},
		"too much, just read":       {record{Quantity: 9}, paid(5), fresh, fall, 0},
		"too much, read long ago":   {record{Quantity: 9}, paid(5), old, readToLower, 0},
		"too much, just written":    {record{Quantity: 9, WroteAt: now - 1}, paid(5), fresh, rest, now + 14_999},
		"a doubtful rise":           {record{Quantity: 3, Doubt: &write{Quantity: 5, Raised: 2}}, owed(5), 0, readToLower, 0},
		"given after a doubtful 0":  {record{Quantity: 5, Doubt: &write{Raised: 1}}, owed(5), 0, rise, 0},
		"backing off":               {record{Failure: &failure{Rev: 2, RetryAt: now + 5}}, owed(5), 0, rest, now + 5},
		"a newer want does not":     {record{Failure: &failure{Rev: 1, RetryAt: now + 5}}, owed(5), 0, rise, 0},
		"a write may land late":     {record{Quantity: 5, WroteAt: old, WatchUntil: 2 * now}, paid(5), old + 20_000, readToCheck, 0},
	} {
		if got, again := decide(&c.record, c.goal, c.readAt, false, now); got != c.want || again != c.again {
			t.Errorf("%s: got %d at %d, want %d at %d", name, got, again, c.want, c.again)
		}
	}
}

func TestWhatAReadProves(t *testing.T) {
	const readAt = 1_000_000
	g := goal{isSet: true, target: 10, rev: 2, raised: 2}
	givenLater := g
	givenLater.knownAt = readAt + 1
	rose := &write{Quantity: 10, Raised: 2}
	for name, c := range map[string]struct {
		record       record
		goal         goal
		shown        int64
		proves, owes bool
	}{
		"at its target":             {record{}, g, 10, true, false},
		"below it":                  {record{}, g, 9, true, true},
		"before it was given":       {record{}, givenLater, 10, true, true},
		"during a write":            {record{Flight: rose}, g, 10, false, true},
		"just after a write":        {record{WroteAt: readAt - 1000}, g, 10, false, true},
		"a lost rise, then a sale":  {record{Quantity: 3, Doubt: rose}, g, 9, true, false},
		"a rise that never arrived": {record{Quantity: 3, Doubt: rose}, g, 2, true, true},
	} {
		if proves := c.record.see(c.goal, c.shown, readAt); proves != c.proves || c.record.owes(c.goal) != c.owes {
			t.Errorf("%s: proves is %t, and leaves %+v", name, proves, c.record)
		}
	}
}

func TestIsMassZero(t *testing.T) {
	for _, c := range []struct {
		dropping, zeroed, inStock int
		want                      bool
	}{
		{19, 0, 19, false}, {20, 0, 39, true}, {20, 0, 40, false}, {1, 20, 20, true}, {1, 19, 21, false}, {0, 40, 0, false},
	} {
		if got := isMassZero(c.dropping, c.zeroed, c.inStock); got != c.want {
			t.Errorf("%+v: got %t", c, got)
		}
	}
}

func TestFollowed(t *testing.T) {
	old := want{Code: "A", Quantity: 5, Rev: 1, Raised: 1}
	missing := want{Code: "A", Quantity: 5, Missing: true, Rev: 9, Raised: 1}
	for name, c := range map[string]struct {
		old              want
		available, epoch int64
		isListed         bool
		want             want
	}{
		"new":             {want{}, 5, 0, true, want{Code: "A", Quantity: 5, Rev: 9, Raised: 9}},
		"the same":        {old, 5, 0, true, old},
		"rose":            {old, 6, 0, true, want{Code: "A", Quantity: 6, Rev: 9, Raised: 9}},
		"fell":            {old, 4, 0, true, want{Code: "A", Quantity: 4, Rev: 9, Raised: 1}},
		"missing":         {old, 0, 0, false, missing},
		"back":            {missing, 5, 0, true, want{Code: "A", Quantity: 5, Rev: 9, Raised: 1}},
		"after a restore": {old, 6, 7, true, want{Code: "A", Quantity: 6, Rev: 9, Epoch: 7}},
	} {
		if got := followed(c.old, "A", c.available, c.isListed, c.epoch, 9); got != c.want {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}
