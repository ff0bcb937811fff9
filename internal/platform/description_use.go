package platform

import (
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/util/tomldoc"
)

// This file refuses the keys that are well formed, but would have no effect. Their
// author expects one, and would otherwise learn of the mistake from the platform.

// refuseIf reports each of the keys that n sets, if there is a reason why they are ignored.
func refuseIf(isIgnored bool, n *tomldoc.Node, reason string, keys ...string) {
	for _, key := range keys {
		if isIgnored && n.Find(key) != nil {
			n.Get(key).Fail("has no effect, because %s; remove it", reason)
		}
	}
}

// checkIgnoredKeys needs a description that was read without a problem.
func (d *Description) checkIgnoredKeys(root *tomldoc.Node) {
	refuseIf(!d.Uses(BasicAuth), root, "no template has {basic_auth}", "basic_auth")
	refuseIf(d.reads == nil, root, "it lists exceptions to reads, and there are no reads", "writes")
	refuseIf(d.Sessions != OptionalSessions, root, `sessions is not "optional"`, "seller_writes")
	if d.Sessions == NoSessions && (d.Uses(AccessToken) || d.Uses(SellerID)) {
		root.Get("sessions").Fail(`is "none", so {token} and {seller_id} are always blank; remove them, or write "required"`)
	}
	for _, setting := range d.Settings {
		isUsed := d.Extension != "" || setting.Name == d.Tokens.ObtainWith || namesSetting(root, setting.Name)
		refuseIf(!isUsed, root.Get("settings"), "no template has {settings."+setting.Name+"}", setting.Name)
	}
	d.checkIgnoredRequestKeys(root.Get("request"))
	d.checkIgnoredSignKeys(root.Get("sign"))
	d.checkIgnoredTokenKeys(root.Get("tokens"))
}

func namesSetting(n *tomldoc.Node, name string) bool {
	return strings.Contains(n.Raw, "{settings."+name+"}") || strings.Contains(n.Raw, "{settings."+name+"|") ||
		slices.ContainsFunc(n.Children, func(child *tomldoc.Node) bool { return namesSetting(child, name) })
}

func (d *Description) checkIgnoredRequestKeys(n *tomldoc.Node) {
	r := d.Request
	writesDates := d.Uses(Timestamp) && !r.Timestamp.IsNumber()
	readsDates := slices.ContainsFunc(d.Tokens.Calls(), func(c *TokenCall) bool { return c.Expires != nil || c.AuthorizedUntil != nil })
	refuseIf(!d.Uses(Timestamp), n, "no template has {timestamp}", "timestamp")
	refuseIf(!writesDates && !readsDates, n, "no request has a date, and a list has its own time_zone", "time_zone")
	refuseIf(r.ParamsIn == InForm, n, `params_in = "form" sends no JSON`, "sort_keys")
	refuseIf(r.ParamsIn == InJSON, n, `params_in = "json" always sends blank parameters`, "send_blank")
	refuseIf(r.Style == ByName && d.Extension == "", n, "a method that is a name has no query", "keep_order")
	refuseIf(r.Style == ByName && r.ParamsIn == InJSON, n, "a job's parameters are all inside {json}", "reserved")
	checkHeadersDiffer(n)
}

func checkHeadersDiffer(request *tomldoc.Node) {
	if request.Find("header") == nil {
		return
	}
	seen := map[string]string{}
	for _, header := range request.Get("header").Entries() {
		name := strings.ToLower(header.Name)
		if earlier, ok := seen[name]; ok {
			header.Fail("is the same header as %s; keep one of the two", earlier)
		}
		seen[name] = header.Name
	}
}

// checkIgnoredSignKeys allows a key of [sign] that only a table which inherits it uses.
func (d *Description) checkIgnoredSignKeys(n *tomldoc.Node) {
	all := slices.Clone(d.Signing)
	for _, call := range d.Tokens.Calls() {
		all = append(all, call.Signing...)
	}
	if d.Tokens.Link != nil {
		all = append(all, d.Tokens.Link.Signing...)
	}
	checkParamsAreSigned(n, all...)
	for i, other := range n.Get("others").Tables() {
		checkParamsAreSigned(other, d.Signing[i+1])
		refuseIf(other.Name == d.Signing[0].Name, n.Get("others"), "[sign] itself has this name", other.Name)
	}
}

func checkParamsAreSigned(n *tomldoc.Node, signings ...Signing) {
	signsParams := slices.ContainsFunc(signings, func(s Signing) bool { return s.Text.Uses(Params) || s.Key.Uses(Params) })
	refuseIf(!signsParams, n, "the text has no {params}", "pair", "separator", "sort_by", "escape", "omit")
}

// tokenPathKeys are the paths that [tokens] gives to each token call that lacks its own.
var tokenPathKeys = []string{"within", "access_token", "refresh_token", "expires", "refresh_expires", "authorized_until", "seller_id", "seller_name"}

func (d *Description) checkIgnoredTokenKeys(n *tomldoc.Node) {
	t := d.Tokens
	var calls []*tomldoc.Node
	for _, name := range []string{"exchange", "refresh", "obtain"} {
		if call := n.Find(name); call != nil {
			calls = append(calls, call)
			checkHeadersDiffer(call)
			refuseIf(t.Refresh == nil, call, "there is no [tokens.refresh]", "refresh_expires")
		}
	}
	refuseIf(calls == nil, n, "there is no token call", slices.Concat(tokenPathKeys, []string{"reply", "replies", "keeps_tokens"})...)
	for _, key := range tokenPathKeys {
		isInherited := slices.ContainsFunc(calls, func(call *tomldoc.Node) bool { return call.Find(key) == nil })
		refuseIf(!isInherited, n, "each token call has its own", key)
	}
	refuseIf(t.Obtain == nil, n, "there is no [tokens.obtain]", "obtain_with")
	refuseIf(t.Refresh == nil, n, "there is no [tokens.refresh]", "single_use", "refresh_expires")
	refuseIf(t.Refresh == nil && t.Obtain == nil, n, "no token call renews a session", "min_interval", "refresh_in_last", "refresh_after_expiry")
	if t.Exchange != nil {
		d.checkExchange(n)
	}
}

// checkExchange reports what the exchange sends, but would never get from the link.
func (d *Description) checkExchange(n *tomldoc.Node) {
	exchange := d.Tokens.Exchange
	var link Link
	if d.Tokens.Link != nil {
		link = *d.Tokens.Link
	}
	refuseIf(true, n.Get("exchange"), "there is no token before the exchange", "send_token")
	switch hasChallenge := uses(link.Query, CodeChallenge); {
	case hasChallenge && !exchange.Sends(CodeVerifier):
		n.Get("exchange").Fail("no parameter carries {code_verifier}, which the link's {code_challenge} needs; add one")
	case !hasChallenge && exchange.Sends(CodeVerifier):
		n.Get("exchange").Fail("{code_verifier} needs {code_challenge} in the query of [tokens.authorize]; add it")
	case link.SellerParam == "" && exchange.Sends(SellerID):
		n.Get("exchange").Fail("{seller_id} would be blank; add seller_param to [tokens.authorize]")
	}
}

// checkIgnoredExampleKeys reports the keys that the example would not check.
func checkIgnoredExampleKeys(n *tomldoc.Node, e Example) {
	refuseIf(e.TokenCall != "", n, "token_call says what is sent", "method", "params", "body")
	refuseIf(e.Method == "", n, "the example has no method", "params", "body")
	refuseIf(e.TokenCall != "exchange", n, `token_call is not "exchange"`, "code", "code_verifier")
	refuseIf(e.TokenCall != "refresh", n, `token_call is not "refresh"`, "refresh_token")
	refuseIf(!n.Get("outcome").IsSet(), n, "the example has no outcome", "status", "reply")
	refuseIf(!n.Get("text").IsSet() && !n.Get("signature").IsSet(), n, "the example has no text or signature", "timestamp", "nonce")
}
