package tokens_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/tokens"
)

func TestRefusedRefreshTokenIsTriedAgainInsideTheMargin(t *testing.T) {
	run(t, func(f *fixture) {
		f.add("s", "t", life)
		f.mu.Lock()
		f.answer = platform.Result{Outcome: platform.Session, Sent: true, RefreshTokenOnly: true}
		f.mu.Unlock()
		if f.Manager.Refresh(f.Context(), "s") == nil {
			f.Fatal("the refresh succeeded")
		}
		f.add("s", "t", life-time.Minute)
		f.wantState(tokens.AtRisk)
		advance(23*day - time.Hour)
		f.wantSent("t")
		advance(150 * time.Minute)
		f.wantSent("t t")

		f.noError(f.Refused(f.Context(), "s", must(f.AccessToken(f.Context(), "s")), errors.New("revoked")))
		f.wantState(tokens.Expired)
		advance(day)
		f.wantSent("")
	})
}

func TestRefreshLeavesRoomForOneRetry(t *testing.T) {
	for name, c := range map[string]struct{ life, margin time.Duration }{
		"short life":   {150 * time.Minute, 7 * day},
		"small margin": {10 * time.Hour, time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(f *fixture) {
				f.policy.Margin = c.margin
				f.restart()
				f.renewUntil(func() time.Time { return f.Now().Add(c.life) })
				record, _, err := f.Import(f.Context(), "s", tokens.Import{Token: f.token("t", c.life), Issued: true})
				f.noError(err)
				f.answerWith(platform.Unknown, true)
				advance(time.Until(record.DueAt) + time.Minute)
				f.wantSent("t")
				f.wantState(tokens.AtRisk)
				f.answerWith(platform.OK, true)
				advance(time.Until(record.ExpiresAt))
				f.wantState(tokens.Active)
			})
		})
	}
}

func TestExpiryThatDoesNotMoveIsARisk(t *testing.T) {
	for _, reply := range []string{"the same expiry", "no expiry"} {
		t.Run(reply, func(t *testing.T) {
			run(t, func(f *fixture) {
				f.policy.Schedule = every(day)
				f.restart()
				var reported time.Time
				if reply == "the same expiry" {
					reported = f.Now().Add(life + time.Second)
				}
				f.renewUntil(func() time.Time { return reported })
				f.add("s", "t", life)
				advance(23*day - time.Hour)
				f.wantState(tokens.Active)
				f.wantSent(strings.Repeat("t ", 22) + "t")
				advance(2 * time.Hour)
				f.wantState(tokens.AtRisk)
				if got := f.record().LastError.String(); !strings.Contains(got, "expiry does not move") {
					f.Errorf("the last error is %q", got)
				}
				f.answerWith(platform.Unknown, true)
				advance(2 * time.Hour)
				f.wantState(tokens.AtRisk)

				f.answerWith(platform.OK, true)
				f.renewUntil(func() time.Time { return f.Now().Add(life) })
				advance(2 * time.Hour)
				f.wantState(tokens.Active)
				if got := f.record().LastError; got != "" {
					f.Errorf("the last error is still %q", got)
				}
			})
		})
	}
}

func TestClockErrorDoesNotHideAFixedExpiry(t *testing.T) {
	for _, clockError := range []time.Duration{-31 * time.Second, 31 * time.Second} {
		run(t, func(f *fixture) {
			reported := f.Now().Add(life + clockError)
			f.renewUntil(func() time.Time { return reported })
			f.add("s", "t", life)
			advance(23*day + 30*time.Minute)
			f.wantSent("t")
			f.wantState(tokens.AtRisk)
		})
	}
}

func TestRefreshRightAfterAnImportIsNoAlarm(t *testing.T) {
	run(t, func(f *fixture) {
		f.renewUntil(func() time.Time { return f.Now().Add(day) })
		f.add("s", "t", day)
		advance(time.Minute)
		f.wantSent("t")
		f.wantState(tokens.Active)
	})
}

func TestRefreshWithoutAnExpiryRevivesASession(t *testing.T) {
	run(t, func(f *fixture) {
		f.renewUntil(func() time.Time { return time.Time{} })
		f.add("s", "t", -day)
		advance(time.Minute)
		f.wantToken("s", "t")
	})
}

func TestImportOfTheSameTokensKeepsTheLaterExpiry(t *testing.T) {
	run(t, func(f *fixture) {
		f.renewUntil(func() time.Time { return f.Now().Add(life) })
		old := f.token("t", time.Minute)
		f.add("s", "t", time.Minute)
		advance(10 * time.Minute)
		want := f.record().ExpiresAt
		for _, refused := range []bool{false, true, false} {
			for _, expiry := range []time.Time{old.ExpiresAt, {}} {
				if refused {
					f.noError(f.Refused(f.Context(), "s", must(f.AccessToken(f.Context(), "s")), errors.New("revoked")))
				}
				token := old
				token.ExpiresAt = expiry
				got, _, err := f.Import(f.Context(), "s", tokens.Import{Token: token})
				if err != nil || !got.ExpiresAt.Equal(want) {
					f.Fatalf("imported with %s, the expiry is %s (%v), want %s", expiry, got.ExpiresAt, err, want)
				}
				f.wantState(tokens.Active)
			}
		}
		f.add("s", "t", 2*life)
		if !f.record().ExpiresAt.After(want) {
			f.Error("a later expiry was not taken")
		}
	})
}

func TestRefusedReturnsAStoreError(t *testing.T) {
	run(t, func(f *fixture) {
		f.add("s", "t", life)
		access := must(f.AccessToken(f.Context(), "s"))
		f.restart()
		f.unreadable.Store(true)
		if f.Refused(f.Context(), "s", access, errors.New("revoked")) == nil {
			f.Error("the refusal was dropped without an error")
		}
	})
}
