package client

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"time"
	"unicode"
)

// Token is a session's credentials. Printing or logging it shows neither secret.
type Token struct {
	Access      string
	Refresh     string
	ExpiresAt   time.Time // on the platform's clock; zero if not known
	Refreshable bool      // false when the platform will not refresh it
}

// String describes the token without its secrets.
func (t Token) String() string {
	return fmt.Sprintf("token(expires %s, refreshable %t)", t.ExpiresAt.Format(time.RFC3339), t.Refreshable)
}

// GoString is String, so that %#v is safe too.
func (t Token) GoString() string { return t.String() }

// LogValue describes the token without its secrets.
func (t Token) LogValue() slog.Value {
	return slog.GroupValue(slog.Time("expires_at", t.ExpiresAt), slog.Bool("refreshable", t.Refreshable))
}

// refresher is a protocol that can renew a session.
type refresher interface {
	refreshCall(Token) Call
	// readToken reads the token in a successful reply; missing values come from old.
	readToken(reply object, old Token, requested time.Time) (Token, bool)
	// isTokenMethod takes a method in lower case, without spaces or "taobao.".
	isTokenMethod(method string) bool
	advice() string
}

// exchanger is a protocol that can open a session from an authorisation code.
type exchanger interface {
	refresher
	exchangeCall(code string) Call
}

// isTokenMethod reports whether method, however it is cased or spaced,
// refreshes or issues tokens. Only Refresh and Exchange send these.
func (c *Client) isTokenMethod(method string) bool {
	r, ok := c.protocol.(refresher)
	return ok && r.isTokenMethod(strings.TrimPrefix(strings.Map(foldMethod, method), taobaoPrefix))
}

func foldMethod(r rune) rune {
	if isInvisible(r) {
		return -1
	}
	return unicode.ToLower(unicode.ToUpper(r))
}

// Refresh renews a session, keeping the values of old that the reply lacks.
// Unless the outcome is OK it returns old. The result has no Body. Keeping to
// [Traits.RefreshInterval] is up to the caller.
func (c *Client) Refresh(ctx context.Context, old Token) (Token, Result) {
	r, ok := c.protocol.(refresher)
	if !ok {
		return old, rejected(c.traits.Title + " has no refresh call; import a new token instead")
	}
	if isBlank(old.Refresh) {
		return old, rejected("the session has no refresh token; import it again with one")
	}
	return c.fetchToken(ctx, r, r.refreshCall(old), old, secrets{c.secret, old.Access, old.Refresh})
}

// Exchange exchanges an authorisation code for a token. The result has no Body.
func (c *Client) Exchange(ctx context.Context, code string) (Token, Result) {
	e, ok := c.protocol.(exchanger)
	if !ok {
		return Token{}, rejected(c.traits.Title + " does not exchange authorisation codes; import an access token instead")
	}
	if isBlank(code) {
		return Token{}, rejected("the authorisation code is blank; copy it from the callback URL")
	}
	return c.fetchToken(ctx, e, e.exchangeCall(code), Token{}, secrets{c.secret, code})
}

func (c *Client) fetchToken(ctx context.Context, r refresher, call Call, old Token, masker secrets) (Token, Result) {
	started := time.Now()
	res := c.attempt(ctx, call)
	body := res.Body
	res.Body = nil
	masker.maskText(&res)
	if res.Outcome != OK {
		res.RefreshTokenOnly = res.Outcome == Session && call.Token == ""
		return old, res
	}
	if reply, ok := asObject(body); ok {
		// Convert the time only now, because this reply may have corrected the clock.
		if token, ok := r.readToken(reply, old, c.clock.at(started)); ok {
			return token, res
		}
	}
	res.Outcome = Unknown
	res.Message = "the platform reported success, but its reply holds no readable token"
	return old, res
}

// Advice says what the operator must do about a dead session.
func (c *Client) Advice() string {
	if r, ok := c.protocol.(refresher); ok {
		return r.advice()
	}
	if c.traits.Sessions {
		return "get a new token from the gateway's operator, then import it"
	}
	return c.traits.Title + " has no sessions; check the app's key and secret"
}
