package platform

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/message"
)

// Token is a session's credentials. Printing or logging it shows neither secret.
type Token struct {
	Access      string
	Refresh     string
	ExpiresAt   time.Time // on the platform's clock; zero if not known
	Refreshable bool      // false when the platform will not refresh it

	// These are set where the platform tells them.
	SellerID, SellerName string
	AuthorizedUntil      time.Time // the end of the seller's consent, which no refresh moves

	// Values are the session's own values, for a description that uses {session.NAME}.
	Values map[string]string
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

// Refresh renews a session, keeping the values of old that the reply lacks. If old has
// no refresh token, and the app can obtain a token with its own credentials, it does that.
// Unless the outcome is OK it returns old. The result has no Body. Keeping to
// [Tokens.MinInterval] is up to the caller.
func (c *Client) Refresh(ctx context.Context, old Token) (Token, Result) {
	described := c.Description.Tokens
	canRefresh := described.Refresh != nil && !isBlank(old.Refresh)
	switch {
	case !canRefresh && described.CanObtain(c.Settings):
		return c.fetchToken(ctx, described.Obtain, old, Values{})
	case described.Refresh == nil:
		return old, rejected(c.Description.Title + " has no refresh call; import a new token instead")
	case !canRefresh:
		return old, rejected("the session has no refresh token; import it again with one")
	}
	return c.fetchToken(ctx, described.Refresh, old, Values{})
}

// Exchange exchanges an authorisation code for a token. The result has no Body.
func (c *Client) Exchange(ctx context.Context, code string) (Token, Result) {
	return c.ExchangeCallback(ctx, url.Values{c.Description.Tokens.CodeParam(): {code}})
}

// ExchangeCallback is [Client.Exchange] for the whole query with which a seller's
// browser came back. Some platforms need more of it than the code.
func (c *Client) ExchangeCallback(ctx context.Context, query url.Values) (Token, Result) {
	return c.ExchangeFor(ctx, query, nil)
}

// ExchangeFor is [Client.ExchangeCallback] for a session that has values already.
func (c *Client) ExchangeFor(ctx context.Context, query url.Values, session map[string]string) (Token, Result) {
	described := c.Description.Tokens
	values := Values{Callback: query}
	values.Of[Code] = query.Get(described.CodeParam())
	switch {
	case described.Exchange == nil:
		return Token{}, rejected(c.Description.Title + " does not exchange authorisation codes; import an access token instead")
	case isBlank(values.Of[Code]):
		return Token{}, rejected("the authorisation code is blank; copy it from the callback URL")
	case described.Exchange.Sends(CodeVerifier) && query.Get("state") == "":
		return Token{}, rejected(c.Description.Title + " uses PKCE, so a code works only with the link that it came from; send the seller a link from `signpace session authorize`")
	}
	values.Of[CodeVerifier] = c.codeVerifier(query.Get("state"))
	session, err := c.CallbackValues(query, session)
	if err != nil {
		return Token{}, rejected(err.Error())
	}
	known := Token{Values: session}
	if described.Link != nil && described.Link.SellerParam != "" {
		known.SellerID = query.Get(described.Link.SellerParam)
	}
	token, res := c.fetchToken(ctx, described.Exchange, known, values)
	if res.Outcome != OK {
		return Token{}, res
	}
	return token, res
}

// AuthorizeURL returns the address of the page on which a seller gives consent. The
// seller's browser brings state back to [Config.RedirectURI]. Its error is a [*FieldError].
func (c *Client) AuthorizeURL(state string) (string, error) { return c.AuthorizeURLFor(state, nil) }

// AuthorizeURLFor is [Client.AuthorizeURL] for a link that needs a session's values.
func (c *Client) AuthorizeURLFor(state string, session map[string]string) (string, error) {
	link := c.Description.Tokens.Link
	if link == nil {
		return "", fieldError("platform", c.Description.Title+" has no consent page for sellers")
	}
	signer := c.signingWith(link.Signing)
	values := signer.newValues(Call{}, c.Now())
	values.Session = session
	values.Of[State] = state
	values.Of[CodeChallenge] = codeChallenge(c.codeVerifier(state))
	u, relativePath, err := c.locate(link.Address, values)
	if err != nil {
		return "", err
	}
	common := Common{Query: link.Query}
	if err := checkSettingsGiven(common, values); err != nil {
		return "", err
	}
	req, err := signer.finish(draft{verb: http.MethodGet, url: u, relativePath: relativePath}, common, values)
	return req.url.String(), err
}

// checkSettingsGiven refuses a link that lacks an optional setting, since the seller
// would only see the platform's error page.
func checkSettingsGiven(link Common, values *Values) error {
	for _, param := range link.Query {
		for _, name := range param.Value.Settings() {
			if values.Settings[name] == "" {
				return fieldError("settings."+name, "missing; the link needs it")
			}
		}
	}
	return nil
}

func (c *Client) fetchToken(ctx context.Context, described *TokenCall, old Token, values Values) (Token, Result) {
	started := time.Now()
	values.Recodings = new([]Recoding)
	call, err := c.newTokenCall(described, old, values, c.Now())
	if err != nil {
		return old, rejected(err.Error())
	}
	res := c.attempt(ctx, call)
	body := res.Body
	res.Body = nil
	c.secrets(old.Access, old.Refresh, values.Of[Code], values.Of[CodeVerifier]).withRecoded(&values).maskText(&res)
	if res.Outcome != OK {
		res.RefreshTokenOnly = res.Outcome == Session && !described.SendsToken()
		return old, res
	}
	// Convert the time only now, because this reply may have corrected the clock.
	token, ok := c.readToken(described, body, old, c.clock.At(started))
	if !ok {
		res.Outcome = Unknown
		return old, res.WithText(message.Phrase("the platform reported success, but its reply holds no readable token"))
	}
	return token, res
}

// Advice says what the operator must do about a dead session.
func (a *App) Advice() message.Message {
	described := a.Description
	switch {
	case described.Tokens.Advice != nil:
		// The app's key is an argument, so that all apps share the translation.
		var values Values
		values.Of[Key] = "\x00"
		advice, _ := described.Tokens.Advice.Fill(&values)
		return message.New(strings.ReplaceAll(message.Phrase(advice).Key, "\x00", "%[1]s"), a.Key)
	case described.Tokens.CanObtain(a.Settings):
		return message.Phrase("the app obtains this token by itself; check its key and secret")
	case described.Tokens.Exchange != nil:
		return message.Phrase("have the seller authorise the app again, then import the new authorisation code or token")
	case described.Sessions != NoSessions:
		return message.Phrase("get a new token from the gateway's operator, then import it")
	}
	return message.New("%s has no sessions; check the app's key and secret", described.Title)
}

// CheckToken tries a token with the platform's harmless read, or else with ping, and
// returns the token with its seller if the reply names one.
func (c *Client) CheckToken(ctx context.Context, token Token, ping string) (Token, Result) {
	check := cmp.Or(c.Description.Tokens.Check, &TokenCheck{Method: ping})
	res := c.Do(ctx, Call{Method: check.Method, Params: check.Params, Token: token.Access, SellerID: token.SellerID, Values: token.Values, Idempotent: true})
	token.SellerID = ""
	token.SellerName = ""
	if body, isJSON := res.JSON(); isJSON && res.Outcome == OK {
		reply := gjson.ParseBytes(body)
		token.SellerID = readTokenText(reply, check.SellerID)
		token.SellerName = readSellerName(reply, check.SellerName)
	}
	return token, res
}
