package stock_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	// No platform can make a write depend on the old value, so a sale between a read and
	// its write is lost. This is the most time that may lie between the two.
	maxReadAge = 45 * time.Second
	// erpDelay is the time that the daemon may take to hear of a change in the ERP.
	erpDelay = 10 * time.Minute
	// inFlight is the time in which a write can no longer be called back.
	inFlight = 5 * time.Second
	// fewSales is the most that a late write can take away, and still pass for sales.
	fewSales = 2
)

// A listing is the truth about one SKU of one shop, and about what the daemon may do to it.
type listing struct {
	shop      string
	item, sku int64
	code      int

	quantity int64
	targets  []timed // oldest first; none if the code was never given
	reads    []timed // the true quantity at each read since the last write
	// debts is how many writes may still raise it. A quantity that is given while the
	// last one is under way may cause a second write, but more never cause a third.
	debts     int
	owedSince time.Time
	lastCall  time.Time // the end of the last attempt to write it
	intact    bool      // only the daemon has changed it since its quantity was given
	undone    bool      // a late write has lowered it while it was intact, and nothing has changed it since
	metFault  bool      // some write of it got no answer
	wasSold   bool      // since the last write that was carried out
	history   []string
}

type timed struct {
	at       time.Time
	quantity int64
}

func targetOf(quantity int64, shop string) int64 {
	return max(quantity-reserve, 0) * shares[shop] / 100
}

func (l *listing) target() int64 { return l.targets[len(l.targets)-1].quantity }

func (l *listing) want(quantity int64, mayRaise bool) {
	l.targets = append(l.targets, timed{time.Now(), targetOf(quantity, l.shop)})
	if mayRaise || len(l.targets) == 1 {
		l.debts, l.owedSince, l.intact = min(l.debts+1, 2), time.Now(), true
	}
	l.note("wanted: %d, debts: %d", l.target(), l.debts)
}

// objection says why the daemon must not write this quantity now, or returns "".
// delay is the time in which it may not know of a new target.
func (l *listing) objection(quantity int64, delay time.Duration) string {
	i := len(l.targets) - 1
	for i >= 0 && l.targets[i].quantity != quantity {
		i--
	}
	provesTooMuch := func(read timed) bool { return read.quantity > quantity && time.Since(read.at) <= maxReadAge }
	switch {
	case i < 0:
		return "that was never its target"
	case quantity <= l.quantity:
		return ""
	case quantity > l.target() && time.Since(l.targets[i+1].at) > delay:
		return "an old target raises it above the latest"
	case l.debts == 0 && !slices.ContainsFunc(l.reads, provesTooMuch):
		return "that undoes a sale"
	}
	return ""
}

func (l *listing) note(format string, args ...any) {
	l.history = append(l.history, time.Now().UTC().Format("15:04:05.000 ")+fmt.Sprintf(format, args...))
}

func (l *listing) fail(t *testing.T, problem string) {
	t.Errorf("shop %s, item %d, SKU %d, code %s: %s\n%s",
		l.shop, l.item, l.sku, codeName(l.code), problem, strings.Join(l.history[max(len(l.history)-30, 0):], "\n"))
}
