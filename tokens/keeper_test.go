package tokens_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/tokens"
)

func TestMarginBeatsASparseSchedule(t *testing.T) {
	run(t, func(r *rig) {
		r.add("店", "t", life)
		pass(23*day - time.Second)
		r.hasSent("")
		pass(time.Minute)
		r.grants("店", "t+")
		r.stop()
		pass(25 * day)
		r.restart()
		r.hasSent("t t+")
	})
}

func TestNothingGetsRoundTheGate(t *testing.T) {
	run(t, func(r *rig) {
		shut := func(after, name string) {
			if _, ok := errors.AsType[*tokens.GateError](r.Keeper.Refresh(r.Context(), name)); !ok {
				r.Errorf("the gate is open after %s", after)
			}
		}
		r.add("s", "t", life)
		r.ok(r.Keeper.Refresh(r.Context(), "s"))
		shut("a refresh", "s")
		r.restart()
		shut("a restart", "s")
		r.add("s", "new", life)
		shut("an import", "s")
		r.ok(r.Remove(r.Context(), "s"))
		r.grants("s", "")
		r.add("s", "newer", life)
		shut("removing and adding", "s")
		for _, token := range []string{"t", "t+"} {
			r.add("alias", token, life)
			shut("an import under another name", "alias")
		}
		pass(time.Hour)
		r.ok(r.Keeper.Refresh(r.Context(), "s"))
		r.hasSent("t newer")
	})
}

func TestFailedRefreshIsTriedAtEachLegalMoment(t *testing.T) {
	run(t, func(r *rig) {
		r.answerWith(client.Retry, false)
		r.add("s", "t", day)
		r.answerWith(client.Unknown, true)
		pass(time.Minute)
		r.hasSent("t t") // the first never left, and so cost no turn
		if state := must(r.Session(r.Context(), "app", "s")).State(r.Now()); state != tokens.AtRisk {
			r.Errorf("the session is %s", state)
		}
		r.answerWith(client.OK, true)
		pass(59*time.Minute + r.Timeout())
		r.hasSent("")
		pass(time.Minute)
		r.grants("s", "t+")
	})
}

func TestManyRefusalsCauseOneRefresh(t *testing.T) {
	run(t, func(r *rig) {
		r.add("s", "t", life)
		old := must(r.Grant(r.Context(), "s"))
		var wg sync.WaitGroup
		for range 100 {
			wg.Go(func() { r.ok(errors.Join(r.Refused(r.Context(), "s", old, "expired"), r.Revive(r.Context(), "s"))) })
		}
		wg.Wait()
		pass(2 * time.Hour)
		r.hasSent("t")
		r.grants("s", "t+")
	})
}

func TestDeadSessionWaitsForAnImport(t *testing.T) {
	run(t, func(r *rig) {
		r.answerWith(client.Session, true)
		r.add("s", "t", day)
		pass(5 * time.Hour)
		r.hasSent("t")
		r.grants("s", "")
		r.add("s", "new", life)
		r.grants("s", "new")
	})
}

func TestImportOutlivesASlowRefresh(t *testing.T) {
	run(t, func(r *rig) {
		r.add("s", "t", day)
		r.hasSent("t")
		r.add("s", "imported", life)
		pass(time.Minute)
		r.grants("s", "imported")
	})
}

func TestImportIsSeenThoughItsCallerGaveUp(t *testing.T) {
	run(t, func(r *rig) {
		r.add("s", "old", life)
		r.slow.Store(true)
		ctx, cancel := context.WithTimeout(r.Context(), time.Second)
		defer cancel()
		go r.Import(ctx, "s", r.token("new", life), false) //nolint:errcheck // its caller has gone
		pass(2 * time.Second)
		r.grants("s", "old")
		pass(time.Minute)
		r.grants("s", "new")
	})
}

func TestRotatedTokenOutlastsAFullDisk(t *testing.T) {
	run(t, func(r *rig) {
		r.add("s", "t", day)
		r.full.Store(true)
		pass(time.Minute)
		r.grants("s", "t+")
		r.full.Store(false)
		pass(time.Minute)
		r.restart()
		r.grants("s", "t+")
		r.hasSent("t")
	})
}

func TestSharedGateServesSessionsInTurn(t *testing.T) {
	run(t, func(r *rig) {
		r.policy.SharedGate = true
		r.restart()
		r.answerWith(client.Unknown, true)
		for _, name := range []string{"a", "b", "c"} {
			r.add(name, name, day)
		}
		for _, want := range []string{"a", "b", "c", "a", "b", "c"} {
			r.hasSent(want)
			pass(time.Hour + time.Minute)
		}
	})
}

func TestClockSetBackCostsOneRefresh(t *testing.T) {
	run(t, func(r *rig) {
		r.add("s", "t", life)
		r.ok(r.Keeper.Refresh(r.Context(), "s"))
		r.skew.Store(int64(-365 * day))
		r.restart()
		pass(59 * time.Minute)
		r.hasSent("t")
		pass(day)
		r.hasSent("t+")
		if n := r.changes.Load(); n > 10 {
			r.Errorf("the session was written %d times", n)
		}
	})
}

func TestStopEndsARefreshThatHasNotLeft(t *testing.T) {
	run(t, func(r *rig) {
		r.add("s", "t", life)
		r.banned.Store(true)
		time.AfterFunc(time.Second, r.stop)
		if err := r.Keeper.Refresh(r.Context(), "s"); !errors.Is(err, context.Canceled) {
			r.Errorf("got %v", err)
		}
	})
}

func TestTokensAreBoundToTheirRecord(t *testing.T) {
	run(t, func(r *rig) {
		r.add("a", "token of a", life)
		r.add("b", "token of b", life)
		sealed := must(r.Session(r.Context(), "app", "a")).Sealed
		must(r.ChangeSession(r.Context(), "app", "b", func(b *tokens.Record) error { b.Sealed = sealed; return nil }))
		r.grants("b", "")
		pass(23*day + time.Minute)
		r.hasSent("token of a")
	})
}

func TestRotatedTokenIsOfferedAgainAfterTheStop(t *testing.T) {
	run(t, func(r *rig) {
		_, _, err := r.Import(r.Context(), "s", r.token("a", life), false)
		r.ok(err)
		r.full.Store(true)
		go r.Keeper.Refresh(r.Context(), "s") //nolint:errcheck // the stop ends it
		pass(time.Minute)
		time.AfterFunc(1500*time.Millisecond, func() { r.full.Store(false) })
		r.restart()
		if got := must(r.Grant(r.Context(), "s")).Token; got != "a+" {
			r.Errorf("the token is %q", got)
		}
	})
}
