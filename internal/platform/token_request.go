package platform

import (
	"net/url"
	"path"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/pattern"
)

// newTokenCall returns the call that asks for a token.
func (a *App) newTokenCall(described *TokenCall, old Token, values Values, now time.Time) (Call, error) {
	values.Of[RefreshToken] = old.Refresh
	call := Call{Method: described.Method, Token: old.Access, SellerID: old.SellerID, Values: old.Values, tokenCall: described, values: &values}
	if described.Method == "" {
		return call, nil
	}
	if described.Params != nil {
		params, err := described.Params.fill(a.signingWith(described.Signing).newValues(call, now))
		if err != nil {
			return call, err
		}
		call.ParamsJSON = string(params)
		call.Params, _, _ = jsonutil.Flatten(gjson.ParseBytes(params)) // it is an object, with each name once
	}
	if !described.SendToken {
		call.Token = ""
	}
	return call, nil
}

// buildTokenRequest builds a token call that has an address of its own.
func (a *App) buildTokenRequest(described *TokenCall, values *Values) (request, error) {
	u, relativePath, err := a.locate(described.Address, values)
	if err != nil {
		return request{}, err
	}
	d := draft{verb: described.Verb, url: u, relativePath: relativePath, hasForm: described.JSON == nil}
	if described.JSON != nil {
		d.body, err = described.JSON.fill(values)
		if err != nil {
			return request{}, err
		}
		values.Of[JSON] = string(d.body)
	}
	return a.finish(d, described.Common, values)
}

// findTokenTargets returns patterns for the methods, and for the paths after the endpoint,
// that issue or end tokens.
func (a *App) findTokenTargets() []string {
	described := a.Description.Tokens
	targets := slices.Clone(described.Methods)
	values := a.newValues(Call{}, time.Time{})
	for _, call := range described.Calls() {
		if call.Method != "" {
			rt, _ := a.route(Call{Method: call.Method}) // a bad method fails when it is sent
			targets = append(targets, rt.method, rt.relativePath)
		} else {
			targets = append(targets, call.Path.FillPath(values), a.pathAfterEndpoint(call.Address, values))
		}
	}
	for i, target := range targets {
		targets[i] = foldTarget(target)
	}
	return slices.DeleteFunc(targets, func(target string) bool { return target == "" })
}

// pathAfterEndpoint returns the path by which a job could reach an address, or "".
// It ignores the host, because two names may lead to one server.
func (a *App) pathAfterEndpoint(address Address, values *Values) string {
	u, _, _ := a.locate(address, values) // a bad address fails when it is sent
	base := strings.TrimSuffix(a.endpoint.EscapedPath(), "/")
	rest, isUnder := strings.CutPrefix(u.EscapedPath(), base+"/")
	if !isUnder {
		return ""
	}
	return "/" + rest
}

// withoutPathParams drops what follows a semicolon in each segment, as Java servers do.
func withoutPathParams(target string) string {
	if !strings.Contains(target, ";") {
		return target
	}
	segments := strings.Split(target, "/")
	for i, segment := range segments {
		segments[i], _, _ = strings.Cut(segment, ";")
	}
	return strings.Join(segments, "/")
}

// isTokenMethod reports whether a method, however it is cased or spaced, refreshes or
// issues tokens. Only Refresh and Exchange send these.
func (a *App) isTokenMethod(method string) bool {
	if len(a.tokenTargets) == 0 {
		return false
	}
	isTarget := func(target string) bool {
		target = foldTarget(target)
		return slices.ContainsFunc(a.tokenTargets, func(p string) bool { return pattern.Match(p, target) })
	}
	if isTarget(method) {
		return true
	}
	if !a.Description.Request.Path.Uses(Method) {
		return false
	}
	rt, err := a.route(Call{Method: method})
	return err == nil && (isTarget(rt.method) || isTarget(rt.relativePath))
}

// foldTarget returns one spelling for all that a server may take for the same method or path.
func foldTarget(target string) string {
	if strings.HasPrefix(target, "/") {
		if unescaped, err := url.PathUnescape(target); err == nil {
			target = unescaped
		}
		target = path.Clean(withoutPathParams(target))
	}
	isFolded := func(r rune) bool { return r >= 'a' && r <= 'z' || r == '.' }
	return strings.Map(func(r rune) rune {
		if isFolded(r) {
			return r
		}
		if isInvisible(r) {
			return -1
		}
		return unicode.ToLower(unicode.ToUpper(r))
	}, target)
}
