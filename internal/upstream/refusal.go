package upstream

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/upstream/breaker"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/tokens"
)

// handleRefusedToken acts on the circuit breaker's verdict about a refused token, and corrects
// the call's result. It returns the store's error if the session cannot be marked.
func (u *Upstream) handleRefusedToken(ctx context.Context, a *attempt, access tokens.AccessToken, res *platform.Result) error {
	if a.session == "" {
		res.Outcome = platform.Rejected // no token will ever help this call
		return nil
	}
	blame := breaker.BlameToken
	if u.manager.IsCurrent(ctx, a.session, access) {
		blame = u.refusals.Refused(u.describe(a), u.describeToken(ctx, a.session, access), a.tokenRefused)
	}

	a.tokenInDoubt = blame == breaker.BlameUnknown || blame == breaker.BlameUnknownCheck
	switch blame {
	case breaker.BlameCall:
		res.Outcome = platform.Rejected
		addNote(res, "a good token was refused too, so the fault is in this call; check the app's permission for the method")
	case breaker.BlameUnknown:
	case breaker.BlameUnknownCheck:
		if u.settings.Load().Platform.Tokens.Check != nil { // a ping may ignore the token
			u.checkTokenSoon(a.session)
		}
	case breaker.BlameToken:
		if err := u.manager.Refused(ctx, a.session, access, res.Err()); err != nil && ctx.Err() == nil {
			u.log.Error("refusal not stored", "session", a.session, "error", err)
			return err
		}
	}
	return nil
}

func (u *Upstream) describeToken(ctx context.Context, session string, access tokens.AccessToken) breaker.Token {
	token := breaker.Token{Version: access.Version}
	record, err := u.store.Session(ctx, u.settings.Load().Name, session)
	if err != nil {
		return token
	}
	token.ImportedAt = record.ImportedAt
	if !record.RefreshedAt.Before(record.ImportedAt) {
		token.RefreshedAt = record.RefreshedAt
	}
	return token
}

// checkDelay puts the check of a token after the end of the attempt that asked for it. Only
// then is it evidence about that attempt.
const checkDelay = 100 * time.Millisecond

// checkTokenSoon tries a session's token with a harmless read, in the background.
func (u *Upstream) checkTokenSoon(session string) {
	ctx, done, err := u.beginDirect(context.Background(), limiter.Low)
	if err != nil {
		return
	}
	go func() {
		defer done()
		if !wait.For(ctx, nil, checkDelay) {
			return
		}
		call := breaker.Call{Session: session, Method: checkMethod, SentAt: time.Now()}
		if u.manager.Try(ctx, session) == platform.OK {
			u.refusals.Accepted(call)
		}
	}()
}
