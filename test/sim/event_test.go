package sim_test

import (
	"log/slog"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

const (
	longest = 21 * day // of a stop or an outage
	maxSkew = 45 * day
)

var events = []struct {
	weight int
	happen func(*world)
}{
	{12, (*world).submitJobs},
	{5, (*world).callDirectly},
	{12, (*world).refreshByHand},
	{5, (*world).changeRows},
	{3, (*world).importAgain},
	{1, (*world).revoke},
	{8, (*world).interrupt},
	{3, (*world).reload},
	{4, (*world).stepClock},
	{2, (*world).outage},
	{4, (*world).loseReplies},
	{3, (*world).ban},
	{1, (*world).tighten},
	{1, (*world).spendQuota},
}

// happen makes one event happen.
func (w *world) happen() {
	total := 0
	for _, e := range events {
		total += e.weight
	}
	n := w.dice.IntN(total)
	for _, e := range events {
		if n -= e.weight; n < 0 {
			e.happen(w)
			return
		}
	}
}

// interrupt takes the daemon down in one way or another, and starts it again.
func (w *world) interrupt() {
	began := time.Now()
	if w.dice.IntN(3) == 0 {
		w.note("the daemon is stopped")
		w.Stop()
	} else {
		w.note("the daemon crashes")
		w.Crash()
	}
	down := pick(w, 0, w.span(time.Millisecond, time.Minute), w.span(time.Second, time.Hour))
	if w.dice.IntN(25) == 0 {
		down = w.span(day, longest)
	}
	time.Sleep(down)
	if w.dice.IntN(4) == 0 {
		w.note("the host reboots")
		w.Reboot()
		w.locked(func() { w.reboots = append(w.reboots, time.Now()) })
	}
	if w.dice.IntN(5) == 0 {
		w.stepClock()
	}
	w.note("the daemon starts")
	w.locked(func() {
		for _, a := range w.apps {
			a.trouble(began, time.Now())
			a.started(w.skew)
		}
	})
	w.Start()
}

func (w *world) reload() {
	toml := w.configure()
	w.note("reload")
	if err := w.Reload(toml); err != nil {
		w.t.Fatal(err)
	}
}

// stepClock puts the host's clock wrong, or more often right again.
func (w *world) stepClock() {
	skew := time.Duration(pick(w, -1, 1)) * w.span(time.Minute, maxSkew)
	if right := w.dice.IntN(4) > 0; right && w.skew != 0 {
		skew = 0
	}
	w.setClock(skew)
}

func (w *world) setClock(skew time.Duration) {
	w.note("the host's clock is set %s from the truth", skew)
	if skew > w.skew {
		w.locked(func() { w.advances = append(w.advances, time.Now()) })
	}
	w.skew = skew
	w.SetClock(skew)
}

func (w *world) outage() {
	a, d := pick(w, w.apps...), w.span(time.Second, 6*time.Hour)
	switch kind := w.dice.IntN(20); {
	case kind < 5:
		w.note("a proxy answers for %s with 503 for %s", a.name, d)
		w.locked(func() {
			a.proxyUntil = time.Now().Add(d)
			a.trouble(time.Now(), a.proxyUntil)
		})
		return
	case kind == 5 && a.sessions != nil:
		d = w.span(day, longest)
		// A line for each probe would be most of the log, and of the year's cost.
		w.Level.Set(slog.LevelInfo)
		time.AfterFunc(d, func() { w.Level.Set(slog.LevelDebug) })
	}
	w.note("%s refuses connections for %s", a.name, d)
	w.locked(func() {
		a.trouble(time.Now(), time.Now().Add(d))
		if end := time.Now().Add(d); end.After(a.downUntil) {
			a.downUntil = end
		}
	})
	w.Outage(a.platform, a.downUntil)
}

func (w *world) loseReplies() {
	a, n := pick(w, w.apps...), 1+w.dice.IntN(8)
	w.note("%s will lose %d replies", a.name, n)
	w.locked(func() { a.toLose = n })
}

func (w *world) ban() {
	a, d := pick(w, w.apps...), w.span(time.Second, 6*time.Hour).Round(time.Second)
	w.note("%s will answer its next call with a ban of %s", a.name, d)
	w.Inject(sandbox.Fault{Platform: a.platform, Kind: sandbox.FaultBan, Duration: d})
}

// tighten has a gateway allow less than the configuration says.
func (w *world) tighten() {
	a, d := pick(w, w.apps...), w.span(time.Minute, day)
	w.note("%s allows one call a second for %s", a.name, d)
	w.restrict(a, &a.tightUntil, time.Now().Add(d))
}

func (w *world) spendQuota() {
	a := pick(w, w.apps...)
	w.note("another program spends the day's quota of %s", a.name)
	w.restrict(a, &a.spentUntil, endOfDay(time.Now()))
}

func (w *world) restrict(a *app, until *time.Time, end time.Time) {
	w.locked(func() {
		*until = end
		w.enforce(a)
	})
	time.AfterFunc(time.Until(end), func() { w.locked(func() { w.enforce(a) }) })
}
