package tokens_test

import (
	"errors"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/tokens"
)

// withoutCooldown restarts the manager with no refresh cooldown, and with edit's changes.
func (f *fixture) withoutCooldown(edit func(*tokens.Policy)) {
	f.policy.MinInterval = 0
	edit(&f.policy)
	f.restart()
}

// issue stores the session "s" as one that the platform has just created.
func (f *fixture) issue(token platform.Token) {
	f.Helper()
	_, _, err := f.Import(f.Context(), "s", tokens.Import{Token: token, Issued: true})
	f.noError(err)
}

// wantSentBetween checks the number of refreshes since the last check.
func (f *fixture) wantSentBetween(least, most int) {
	f.Helper()
	f.mu.Lock()
	defer f.mu.Unlock()
	if n := len(f.sent); n < least || n > most {
		f.Errorf("%d refreshes, want %d to %d", n, least, most)
	}
	f.sent = nil
}

func TestWindowHoldsBackTheSchedule(t *testing.T) {
	run(t, func(f *fixture) {
		f.withoutCooldown(func(p *tokens.Policy) {
			p.Schedule = every(day)
			p.Window = time.Hour
		})
		f.issue(f.token("a", 7*day))
		advance(7*day - time.Hour)
		f.wantSent("")
		f.wantState(tokens.Active)
		advance(30 * time.Minute)
		f.wantSent("a")
	})
}

func TestEarlyRefreshThatChangesNothingIsNormal(t *testing.T) {
	run(t, func(f *fixture) {
		f.withoutCooldown(func(p *tokens.Policy) { p.Window = time.Hour })
		token := f.token("a", 7*day)
		f.issue(token)
		f.renewUntil(func() time.Time { return token.ExpiresAt })
		advance(day)
		f.noError(f.Manager.Refresh(f.Context(), "s"))
		advance(5 * day)
		f.wantSent("a")
		f.wantState(tokens.Active)
	})
}

func TestRefusedTokenDoesNotWaitForTheWindow(t *testing.T) {
	run(t, func(f *fixture) {
		f.withoutCooldown(func(p *tokens.Policy) { p.Window = time.Hour })
		f.issue(f.token("a", 7*day))
		f.answerWith(platform.Unknown, true)
		f.noError(f.Refused(f.Context(), "s", must(f.AccessToken(f.Context(), "s")), errors.New("test")))
		advance(3 * time.Hour)
		f.answerWith(platform.OK, true)
		advance(11 * time.Minute)
		f.wantToken("s", "a+")
	})
}

func TestTokensThatAreRefusedAtOnceCauseNoFlood(t *testing.T) {
	run(t, func(f *fixture) {
		f.withoutCooldown(func(*tokens.Policy) {})
		f.issue(f.token("a", life))
		for range 3600 {
			if access, err := f.AccessToken(f.Context(), "s"); err == nil {
				f.noError(f.Refused(f.Context(), "s", access, errors.New("test")))
			}
			advance(time.Second)
		}
		f.wantSentBetween(10, 30)
	})
}

func TestNotAfterExpiryEndsTheRefreshes(t *testing.T) {
	run(t, func(f *fixture) {
		f.withoutCooldown(func(p *tokens.Policy) { p.NotAfterExpiry = true })
		f.answerWith(platform.Rejected, true)
		f.issue(f.token("a", 2*time.Hour))
		advance(2*time.Hour + time.Minute)
		f.wantSentBetween(5, 40)
		advance(3 * day)
		f.wantSent("")
		f.wantState(tokens.Expired)
	})
}

func TestWithoutCooldownOneFailureNeedsNoOperator(t *testing.T) {
	run(t, func(f *fixture) {
		f.withoutCooldown(func(*tokens.Policy) {})
		f.answerWith(platform.Unknown, true)
		f.issue(f.token("a", 2*time.Hour))
		advance(82 * time.Minute)
		f.wantSentBetween(2, 8)
		f.wantState(tokens.Active)
		advance(15 * time.Minute)
		f.wantState(tokens.AtRisk)
		f.answerWith(platform.OK, true)
		advance(15 * time.Minute)
		f.wantToken("s", "a+")
		f.wantState(tokens.Active)
	})
}

func TestWithoutCooldownAFixedExpiryIsNoFlood(t *testing.T) {
	run(t, func(f *fixture) {
		f.withoutCooldown(func(*tokens.Policy) {})
		token := f.token("a", life)
		f.issue(token)
		f.renewUntil(func() time.Time { return token.ExpiresAt })
		advance(life - time.Hour)
		f.wantSentBetween(5, 20)
		f.wantState(tokens.AtRisk)
	})
}

func TestOwnSessionNeedsNoImport(t *testing.T) {
	run(t, func(f *fixture) {
		f.withoutCooldown(func(p *tokens.Policy) { p.OwnSession = "s" })
		advance(time.Minute)
		f.wantToken("s", "+")
		f.noError(f.Remove(f.Context(), "s", tokens.Seller{}))
		advance(time.Minute)
		f.wantToken("s", "+")
		f.wantSentBetween(2, 2)
	})
}

func TestOwnSessionDropsADeadRefreshToken(t *testing.T) {
	run(t, func(f *fixture) {
		f.withoutCooldown(func(p *tokens.Policy) { p.OwnSession = "s" })
		advance(time.Minute)
		f.answerWith(platform.Session, true)
		if f.Manager.Refresh(f.Context(), "s") == nil {
			f.Fatal("the refresh succeeded")
		}
		f.mu.Lock()
		f.renew = func(old platform.Token) platform.Token { return f.token("new"+old.Refresh, life) }
		f.mu.Unlock()
		f.answerWith(platform.OK, true)
		advance(time.Minute)
		f.wantToken("s", "new")
	})
}

func TestAnotherSellerNeedsReplace(t *testing.T) {
	run(t, func(f *fixture) {
		first := f.token("a", life)
		first.SellerID = "1"
		first.SellerName = "旗舰店"
		f.issue(first)
		f.noError(f.Manager.Refresh(f.Context(), "s")) // its reply names no seller
		f.restart()

		second := f.token("b", life)
		second.SellerID = "2"
		_, _, err := f.Import(f.Context(), "s", tokens.Import{Token: second, Issued: true})
		if seller, ok := errors.AsType[*tokens.SellerError](err); !ok || seller.Session != (tokens.Seller{ID: "1", Name: "旗舰店"}) {
			f.Fatalf("got %v, want the first seller's error", err)
		}
		f.wantToken("s", "a+")

		_, _, err = f.Import(f.Context(), "s", tokens.Import{Token: second, Issued: true, Replace: true})
		f.noError(err)
		f.wantToken("s", "b")
		if r := f.record(); r.SellerID != "2" || r.SellerName != "" {
			f.Errorf("the seller is %s %s", r.SellerID, r.SellerName)
		}
	})
}

func TestEndOfAuthorisationOutlivesARefresh(t *testing.T) {
	run(t, func(f *fixture) {
		token := f.token("a", life)
		token.AuthorizedUntil = f.Now().Add(40 * day)
		f.issue(token)
		advance(33*day - time.Minute)
		f.wantSent("a")
		f.wantState(tokens.Active)
		advance(time.Minute)
		f.wantState(tokens.AtRisk)
	})
}
