package platform

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// Tokens says how a session gets its tokens, and keeps them.
type Tokens struct {
	// Each call is nil if the platform lacks it.
	Exchange, Refresh, Obtain *TokenCall
	Link                      *Link
	Check                     *TokenCheck
	// ObtainWith names the setting without which Obtain is not used, or is "".
	ObtainWith string

	MinInterval    time.Duration // between two refreshes; 0 if there is no limit
	RefreshInLast  time.Duration // an earlier refresh changes nothing; 0 if any time will do
	NotAfterExpiry bool
	SingleUse      bool          // a refresh token works once
	Lifetime       time.Duration // the longest, and the one assumed; 0 if not known
	KeepsTokens    bool          // a success without tokens renews those that were sent
	Advice         Template      // what to do about a dead session
	// Methods are further methods that issue or end tokens. No job may call them.
	Methods []string
}

// CanObtain reports whether an app with these settings gets a token with its own credentials.
func (t Tokens) CanObtain(settings map[string]string) bool {
	return t.Obtain != nil && (t.ObtainWith == "" || settings[t.ObtainWith] != "" && settings[t.ObtainWith] != "false")
}

// Calls returns the token calls that the platform has.
func (t Tokens) Calls() []*TokenCall {
	return slices.DeleteFunc([]*TokenCall{t.Exchange, t.Refresh, t.Obtain}, func(call *TokenCall) bool { return call == nil })
}

// CodeParam names the code in the query with which a seller comes back.
func (t Tokens) CodeParam() string {
	if t.Link == nil {
		return "code"
	}
	return t.Link.codeParam
}

// NamesSellers reports whether any reply says whose the tokens are.
func (t Tokens) NamesSellers() bool {
	return slices.ContainsFunc(t.Calls(), (*TokenCall).NamesSeller) || t.Check.NamesSeller() || t.Link != nil && t.Link.SellerParam != ""
}

// A TokenCheck is a harmless read that fails without a valid token.
type TokenCheck struct {
	Method string
	Params map[string]string
	// SellerID is nil unless the reply has the same id as the replies to token calls.
	SellerID, SellerName []jsonpath.Path
}

// NamesSeller reports whether there is a check, and its reply names the seller.
func (c *TokenCheck) NamesSeller() bool { return c != nil && c.SellerID != nil }

// NamesSeller reports whether there is such a call, and its reply names the seller.
func (c *TokenCall) NamesSeller() bool { return c != nil && c.SellerID != nil }

func (d *Description) readTokenCheck(n *tomldoc.Node) *TokenCheck {
	if !n.IsSet() {
		return nil
	}
	method := n.Require("method", "name a read that needs the token")
	check := &TokenCheck{
		Method:     method.Text(""),
		Params:     readTexts(n.Get("params")),
		SellerID:   readPaths(n.Get("seller_id"), nil),
		SellerName: readPaths(n.Get("seller_name"), nil),
	}
	d.checkMethod(method)
	if check.Method != "" && !d.IsRead(check.Method) {
		method.Fail("is not a read; name a method that changes nothing, and that reads matches")
	}
	return check
}

// An Address is where a token call or a link goes.
type Address struct {
	Origin *url.URL // nil if Path follows the endpoint
	Path   Template
}

// A TokenCall is an ordinary call of Method, or else a request of its own.
type TokenCall struct {
	Method    string
	Params    *JSONTemplate
	SendToken bool // the ordinary call carries the access token

	Address
	Verb string
	Common
	JSON *JSONTemplate // nil if the body is a form

	Signing []Signing // nil if the call has no sign of its own

	Reply Reply
	Rules []Rule // before the platform's
	TokenPaths
}

// TokenPaths are the paths into the reply to a token call.
type TokenPaths struct {
	Within []jsonpath.Path // the object that holds the rest; nil for the top

	Access, Refresh      []jsonpath.Path
	Expires              []jsonpath.Path // the earliest counts
	RefreshExpires       []jsonpath.Path // 0 means that the session cannot be refreshed
	AuthorizedUntil      []jsonpath.Path
	SellerID, SellerName []jsonpath.Path
}

// SendsToken reports whether the request carries the access token.
func (c *TokenCall) SendsToken() bool {
	return c.SendToken || c.Sends(AccessToken)
}

// Sends reports whether the call's own parameters name the variable.
func (c *TokenCall) Sends(variable Variable) bool {
	return c.Uses(variable) || c.JSON.Uses(variable) || c.Params.Uses(variable)
}

// A Link is the address at which a seller gives consent.
type Link struct {
	Address
	Query   []Param
	Signing []Signing // nil if the link has no sign of its own
	// SellerParam names the seller's id in the query with which the seller comes back, or is "".
	SellerParam string

	codeParam string
}

// GoesStale reports whether the address holds the time at which it was made.
func (l *Link) GoesStale() bool { return uses(l.Query, Timestamp) }

func (d *Description) readTokens(n *tomldoc.Node) {
	if !n.IsSet() {
		return
	}
	if d.Sessions == NoSessions {
		n.Fail(`has no use with sessions = "none"; remove it`)
	}
	shared := overlayTokenReply(n, TokenCall{Reply: d.Reply})
	d.Tokens = Tokens{
		Exchange:       d.readTokenCall(n.Get("exchange"), shared, Code, CodeVerifier, RedirectURI, SellerID, callback),
		Refresh:        d.readTokenCall(n.Get("refresh"), shared, RefreshToken, AccessToken, SellerID, RedirectURI),
		Obtain:         d.readTokenCall(n.Get("obtain"), shared),
		Link:           d.readLink(n.Get("authorize")),
		Check:          d.readTokenCheck(n.Get("check")),
		ObtainWith:     n.Get("obtain_with").Text(""),
		MinInterval:    readDurationOrZero(n.Get("min_interval"), 0),
		RefreshInLast:  n.Get("refresh_in_last").Duration(0),
		NotAfterExpiry: !readBoolean(n.Get("refresh_after_expiry"), true),
		SingleUse:      n.Get("single_use").Boolean(),
		Lifetime:       n.Get("lifetime").Duration(0),
		KeepsTokens:    n.Get("keeps_tokens").Boolean(),
		Advice:         d.readTemplate(n.Get("advice"), nil, []Variable{Key}),
		Methods:        n.Get("methods").Texts(nil),
	}
	if d.Tokens.Link != nil && d.Tokens.Exchange == nil {
		n.Get("authorize").Fail("needs [tokens.exchange], which turns the seller's code into tokens")
	}
	if d.Tokens.SingleUse && d.Tokens.Refresh != nil && d.Tokens.Refresh.Refresh == nil {
		n.Get("single_use").Fail("needs refresh_token, the path of the next refresh token in the reply; add it")
	}
	if name := d.Tokens.ObtainWith; name != "" && !d.HasSetting(name) {
		n.Get("obtain_with").Fail("is not declared; add a [settings.%s] table", name)
	}
}

// overlayTokenReply returns call with the keys about its reply that n sets.
func overlayTokenReply(n *tomldoc.Node, call TokenCall) TokenCall {
	call.Reply = readReply(n.Get("reply"), call.Reply)
	call.Rules = slices.Concat(readRules(n.Get("replies")), call.Rules)
	call.Within = readPaths(n.Get("within"), call.Within)
	call.Access = readPaths(n.Get("access_token"), call.Access)
	call.Refresh = readPaths(n.Get("refresh_token"), call.Refresh)
	call.Expires = readPaths(n.Get("expires"), call.Expires)
	call.RefreshExpires = readPaths(n.Get("refresh_expires"), call.RefreshExpires)
	call.AuthorizedUntil = readPaths(n.Get("authorized_until"), call.AuthorizedUntil)
	call.SellerID = readPaths(n.Get("seller_id"), call.SellerID)
	call.SellerName = readPaths(n.Get("seller_name"), call.SellerName)
	return call
}

func (d *Description) readTokenCall(n *tomldoc.Node, shared TokenCall, own ...Variable) *TokenCall {
	if !n.IsSet() {
		return nil
	}
	call := overlayTokenReply(n, shared)
	if call.Access == nil {
		n.Require("access_token", "give the path of the token in the reply, here or in [tokens]")
	}
	variables := slices.Concat(appVariables, own)
	call.Method = n.Get("method").Text("")
	call.Signing = d.readOwnSigning(n.Get("sign"), own)
	if call.Method != "" {
		refuseIf(true, n, "a call with a method is sent as [request] says", "url", "verb", "query", "form", "header", "json")
		d.checkMethod(n.Get("method"))
		d.checkSigned(n, d.Request.Uses(Signature))
		call.Params = d.readJSONObject(n.Get("params"), variables)
		call.SendToken = n.Get("send_token").Boolean()
		return &call
	}
	call.Address = d.readAddress(n.Require("url", `give the call's address, or a method to send it as an ordinary call`))
	call.Verb = n.Get("verb").Choice(http.MethodPost, http.MethodPost, http.MethodGet)
	call.Common = d.readCommon(n, variables)
	call.JSON = d.readJSONObject(n.Get("json"), variables)
	refuseIf(true, n, "a call with a url sends only its query, form, json and header", "params", "send_token")
	d.checkSigned(n, call.Uses(Signature))
	if call.JSON != nil && (call.Form != nil || call.Verb == http.MethodGet) {
		n.Get("json").Fail("needs a POST without a form; keep one of the two")
	}
	return &call
}

func (d *Description) readLink(n *tomldoc.Node) *Link {
	if !n.IsSet() {
		return nil
	}
	// A seller sees the link, so it must hold no secret.
	variables := []Variable{Key, Timestamp, Nonce, State, CodeChallenge, RedirectURI, Signature, setting, sessionValue}
	link := &Link{
		Address:     d.readAddress(n.Require("url", "give the address of the consent page")),
		Query:       d.readParams(n.Get("query"), variables),
		Signing:     d.readOwnSigning(n.Get("sign"), []Variable{State, CodeChallenge, RedirectURI}),
		codeParam:   n.Get("code_param").Text("code"),
		SellerParam: n.Get("seller_param").Text(""),
	}
	d.checkSigned(n, uses(link.Query, Signature))
	for _, param := range link.Query {
		if slices.ContainsFunc(param.Value, d.isSecretSetting) {
			n.Get("query").Get(param.Name).Fail("would show a secret to the seller; remove it")
		}
	}
	if !uses(link.Query, State) && n.Doc.Err() == nil {
		n.Get("query").Fail("no parameter carries {state}, which tells Signpace whose consent has come; add one")
	}
	return link
}

func (d *Description) isSecretSetting(p part) bool {
	return p.variable == setting && slices.ContainsFunc(d.Settings, func(s Setting) bool { return s.Name == p.member && s.Secret })
}

// readAddress reads a whole URL, or a path that follows the endpoint.
func (d *Description) readAddress(n *tomldoc.Node) Address {
	return tomldoc.Read(n, Address{}, func(text string) (address Address, err error) {
		if strings.ContainsAny(text, "?# ") {
			return address, errors.New("has a query, fragment or space; put parameters in a query table")
		}
		if !strings.HasPrefix(text, "/") {
			scheme, rest, _ := strings.Cut(text, "://")
			host, path, _ := strings.Cut(rest, "/")
			origin, err := d.parseHost(scheme + "://" + host)
			if err != nil && strings.Contains(host, "{session") {
				return address, err
			}
			if err != nil {
				return address, errors.New(`is neither an HTTP URL with a fixed host, nor a path that starts with "/"`)
			}
			address.Origin = &origin
			text = "/" + path
		}
		address.Path, err = d.parseTemplate(text, []Variable{Key, setting})
		if slices.ContainsFunc(address.Path, d.isSecretSetting) {
			return address, errors.New("has a secret in its path; send it as a parameter")
		}
		return address, err
	})
}
