package tokens_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/tokens"
)

func TestMarginOverridesASparseSchedule(t *testing.T) {
	run(t, func(f *fixture) {
		f.add("店", "t", life)
		advance(23*day - time.Second)
		f.wantSent("")
		advance(time.Minute)
		f.wantToken("店", "t+")
		f.stop()
		advance(25 * day)
		f.restart()
		f.wantSent("t t+")
	})
}

func TestCooldownCannotBeBypassed(t *testing.T) {
	run(t, func(f *fixture) {
		wantCooldown := func(after, name string) {
			if _, ok := errors.AsType[*tokens.CooldownError](f.Manager.Refresh(f.Context(), name)); !ok {
				f.Errorf("no refresh cooldown after %s", after)
			}
		}
		f.add("s", "t", life)
		f.noError(f.Manager.Refresh(f.Context(), "s"))
		wantCooldown("a refresh", "s")
		f.restart()
		wantCooldown("a restart", "s")
		f.add("s", "new", life)
		wantCooldown("an import", "s")
		f.noError(f.Remove(f.Context(), "s", tokens.Seller{}))
		f.wantToken("s", "")
		f.add("s", "newer", life)
		wantCooldown("removing and adding", "s")
		for _, token := range []string{"t", "t+"} {
			f.add("alias", token, life)
			wantCooldown("an import under another name", "alias")
		}
		advance(time.Hour)
		f.noError(f.Manager.Refresh(f.Context(), "s"))
		f.wantSent("t newer")
	})
}

func TestFailedRefreshIsRetriedAfterEachCooldown(t *testing.T) {
	run(t, func(f *fixture) {
		f.answerWith(platform.Retry, false)
		f.add("s", "t", day)
		f.answerWith(platform.Unknown, true)
		advance(time.Minute)
		f.wantSent("t t") // the first request was not sent, so it started no cooldown
		if state := must(f.Session(f.Context(), "app", "s")).State(f.Now()); state != tokens.AtRisk {
			f.Errorf("the session is %s", state)
		}
		f.answerWith(platform.OK, true)
		advance(59*time.Minute + f.Timeout())
		f.wantSent("")
		advance(time.Minute)
		f.wantToken("s", "t+")
	})
}

func TestManyRefusalsCauseOneRefresh(t *testing.T) {
	run(t, func(f *fixture) {
		f.add("s", "t", life)
		old := must(f.AccessToken(f.Context(), "s"))
		var wg sync.WaitGroup
		for range 100 {
			wg.Go(func() {
				f.noError(errors.Join(f.Refused(f.Context(), "s", old, errors.New("expired")), f.Revive(f.Context(), "s")))
			})
		}
		wg.Wait()
		advance(2 * time.Hour)
		f.wantSent("t")
		f.wantToken("s", "t+")
	})
}

func TestDeadSessionWaitsForAnImport(t *testing.T) {
	run(t, func(f *fixture) {
		f.answerWith(platform.Session, true)
		f.add("s", "t", day)
		advance(5 * time.Hour)
		f.wantSent("t")
		f.wantToken("s", "")
		f.add("s", "new", life)
		f.wantToken("s", "new")
	})
}

func TestImportSurvivesASlowRefresh(t *testing.T) {
	run(t, func(f *fixture) {
		f.add("s", "t", day)
		f.wantSent("t")
		f.add("s", "imported", life)
		advance(time.Minute)
		f.wantToken("s", "imported")
	})
}

func TestImportIsVisibleAfterItsCallerTimesOut(t *testing.T) {
	run(t, func(f *fixture) {
		f.add("s", "old", life)
		f.slow.Store(true)
		ctx, cancel := context.WithTimeout(f.Context(), time.Second)
		defer cancel()
		go f.Import(ctx, "s", tokens.Import{Token: f.token("new", life)}) //nolint:errcheck // the caller times out
		advance(2 * time.Second)
		f.wantToken("s", "old")
		advance(time.Minute)
		f.wantToken("s", "new")
	})
}

func TestRotatedTokenSurvivesAFullDisk(t *testing.T) {
	run(t, func(f *fixture) {
		f.add("s", "t", day)
		f.full.Store(true)
		advance(time.Minute)
		f.wantToken("s", "t+")
		f.full.Store(false)
		advance(time.Minute)
		f.restart()
		f.wantToken("s", "t+")
		f.wantSent("t")
	})
}

func TestSharedCooldownServesSessionsRoundRobin(t *testing.T) {
	run(t, func(f *fixture) {
		f.policy.SharedCooldown = true
		f.restart()
		f.answerWith(platform.Unknown, true)
		for _, name := range []string{"a", "b", "c"} {
			f.add(name, name, day)
		}
		for _, want := range []string{"a", "b", "c", "a", "b", "c"} {
			f.wantSent(want)
			advance(time.Hour + time.Minute)
		}
	})
}

func TestClockSetBackCostsOneRefresh(t *testing.T) {
	run(t, func(f *fixture) {
		f.add("s", "t", life)
		f.noError(f.Manager.Refresh(f.Context(), "s"))
		f.skew.Store(int64(-365 * day))
		f.restart()
		advance(59 * time.Minute)
		f.wantSent("t")
		advance(day)
		f.wantSent("t+")
		if n := f.changes.Load(); n > 10 {
			f.Errorf("the session was written %d times", n)
		}
	})
}

func TestStopEndsARefreshThatWasNotSent(t *testing.T) {
	run(t, func(f *fixture) {
		f.add("s", "t", life)
		f.banned.Store(true)
		time.AfterFunc(time.Second, f.stop)
		if err := f.Manager.Refresh(f.Context(), "s"); !errors.Is(err, context.Canceled) {
			f.Errorf("got %v", err)
		}
	})
}

func TestTokensAreBoundToTheirRecord(t *testing.T) {
	run(t, func(f *fixture) {
		f.add("a", "token of a", life)
		f.add("b", "token of b", life)
		ciphertext := must(f.Session(f.Context(), "app", "a")).Ciphertext
		must(f.ChangeSession(f.Context(), "app", "b", func(b *tokens.Record) error { b.Ciphertext = ciphertext; return nil }))
		f.wantToken("b", "")
		advance(23*day + time.Minute)
		f.wantSent("token of a")
	})
}

func TestRotatedTokenIsSavedAfterTheStop(t *testing.T) {
	run(t, func(f *fixture) {
		_, _, err := f.Import(f.Context(), "s", tokens.Import{Token: f.token("a", life)})
		f.noError(err)
		go f.Manager.Refresh(f.Context(), "s") //nolint:errcheck // the stop ends it
		advance(roundTrip / 2)
		f.full.Store(true)
		advance(time.Minute)
		time.AfterFunc(1500*time.Millisecond, func() { f.full.Store(false) })
		f.restart()
		if got := must(f.AccessToken(f.Context(), "s")).Token; got != "a+" {
			f.Errorf("the token is %q", got)
		}
	})
}
