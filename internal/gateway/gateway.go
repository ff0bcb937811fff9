// Package gateway speaks the platforms' own protocols as a server, for the drop-in
// gateway. It reads a request that was signed for a platform, verifies it, and writes
// refusals as that platform would. Each protocol has a file. It sends nothing.
package gateway

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"strings"

	"github.com/signpace/signpace/internal/platform"
)

// An Inbound is a request that a program wrote for the platform, but sent to the gateway.
type Inbound struct {
	Verb string
	// Prefix is the gateway's own part of the path, and Path the rest. Both are
	// still escaped, like Query.
	Prefix, Path, Query string
	Header              http.Header
	Body                []byte
}

// Received is a parsed Inbound. It can write a reply even if the request was refused.
type Received struct {
	// Call is sent in the format that the sender asked for. Its Token is what
	// the sender gave as its session.
	Call platform.Call
	// Refresh is set when the call is the platform's refresh, which cannot be
	// sent. Call.Token is then whichever token the sender named.
	Refresh bool

	protocol protocol      // nil if the platform has none
	sender   *platform.App // with the sender's format and settings
	stamp
}

// A protocol reads requests in a platform's own format, and writes its errors.
type protocol interface {
	// parse also returns the app with the sender's format and settings, even after an error.
	parse(*platform.App, Inbound) (parsedRequest, *platform.App, error)
	refusal(sender *platform.App, res platform.Result) (status int, contentType string, body []byte)
}

// protocols are by the extension that a description names.
var protocols = map[platform.Platform]protocol{
	platform.Kuaimai:   kuaimaiProtocol{},
	platform.Taobao:    taobaoProtocol{},
	platform.OPF:       opfProtocol{},
	platform.Bool:      boolProtocol{},
	platform.Yihuitong: yihuitongProtocol{},
}

func protocolOf(d *platform.Description) protocol { return protocols[platform.Platform(d.Extension)] }

// Supports reports whether the gateway speaks a platform's protocol.
func Supports(d *platform.Description) bool { return protocolOf(d) != nil }

// A parsedRequest is the content of an Inbound, before its signature is verified.
type parsedRequest struct {
	call      platform.Call
	refresh   bool
	key       string
	signature string
	stamp

	// validSignatures returns every signature that the secret may have produced.
	// There are several, because the platform's own samples sign in different ways.
	validSignatures func(secret string) []string
	// signedCall, if set, returns only the parts of the call that signature i covers.
	signedCall func(i int) platform.Call
}

// Verify parses a request, and checks that it was signed with the app's key and the given
// secret. It does not tell a new request from an old one: [Guard.Receive] does.
// Pass a result that is not OK to [Received.Refuse].
func Verify(app *platform.App, in Inbound, secret string) (Received, platform.Result) {
	received := Received{protocol: protocolOf(app.Description)}
	if received.protocol == nil {
		return received, rejected(app.Description.Title + " has no drop-in gateway")
	}
	parsed, sender, err := received.protocol.parse(app, in)
	received.sender = sender
	if err != nil {
		return received, rejected(err.Error())
	}
	matched := parsed.matchSignature(secret)
	switch {
	case matched < 0:
		return received, badSignature("the signature is wrong; sign with the app's gateway_secret")
	case parsed.key != app.Key:
		return received, platform.Result{Outcome: platform.Blocked, Message: "the app key is not that of this app"}
	}
	if parsed.signedCall != nil {
		parsed.call = parsed.signedCall(matched)
	}
	received.Call = sender.Own(parsed.call)
	received.Refresh = parsed.refresh
	received.stamp = parsed.stamp
	if err := app.Check(received.Call); err != nil && !received.Refresh {
		return received, rejected(err.Error())
	}
	return received, platform.Result{Outcome: platform.OK}
}

// matchSignature returns which of the valid signatures the request has, or -1.
// Its time does not depend on how much of a signature is right.
func (p *parsedRequest) matchSignature(secret string) int {
	matched := -1
	have := sha256.Sum256([]byte(p.signature))
	for i, signature := range p.validSignatures(secret) {
		want := sha256.Sum256([]byte(signature))
		matched = subtle.ConstantTimeSelect(subtle.ConstantTimeCompare(want[:], have[:]), i, matched)
	}
	return matched
}

func rejected(reason string) platform.Result {
	return platform.Result{Outcome: platform.Rejected, Message: reason}
}

func badSignature(reason string) platform.Result {
	return platform.Result{Outcome: platform.Rejected, BadSignature: true, Message: reason}
}

func isBlank(s string) bool { return strings.TrimSpace(s) == "" }
