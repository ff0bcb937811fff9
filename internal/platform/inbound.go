package platform

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net/http"
	"time"
)

// An Inbound is a request that a program wrote for the platform, but sent to a
// proxy such as the drop-in gateway.
type Inbound struct {
	Verb string
	// Prefix is the proxy's own part of the path, and Path the rest. Both are
	// still escaped, like Query.
	Prefix, Path, Query string
	Header              http.Header
	Body                []byte
}

// Received is a parsed Inbound. It can write a reply even if the request was refused.
type Received struct {
	// Call is sent in the format that the sender asked for. Its Token is what
	// the sender gave as its session.
	Call Call
	// Refresh is set when the call is the platform's refresh, which cannot be
	// sent. Call.Token is then whichever token the sender named.
	Refresh bool
	// Nonce must not be accepted again for NonceLife. Most protocols have none.
	Nonce     string
	NonceLife time.Duration

	sender *app // with the sender's format and settings
}

// A gateway reads requests in a platform's own format, and writes its errors.
type gateway interface {
	// receive also returns the app with the sender's format and settings, even after an error.
	receive(*app, Inbound) (parsedRequest, *app, error)
	refusal(sender *app, res Result) (status int, contentType string, body []byte)
}

// A parsedRequest is the content of an Inbound, before its signature is verified.
type parsedRequest struct {
	call      Call
	refresh   bool
	key       string
	nonce     string
	signedAt  time.Time
	tolerance time.Duration // the allowed error of signedAt
	signature string
	// validSignatures returns every signature that the secret may have produced.
	// There are several, because the platform's own samples sign in different ways.
	validSignatures func(secret string) []string
	// signedCall, if set, returns only the parts of the call that signature i covers.
	signedCall func(i int) Call
}

// Receive parses a request. It checks that the request was signed recently, with
// the app's key and the given secret. Pass a result that is not OK to [Received.Refuse].
func (c *Client) Receive(in Inbound, secret string) (Received, Result) {
	if c.app.extension.gateway == nil {
		return Received{sender: c.app}, rejected(c.app.description.Title + " has no drop-in gateway")
	}
	parsed, sender, err := c.app.extension.gateway.receive(c.app, in)
	received := Received{sender: sender}
	if err != nil {
		return received, rejected(err.Error())
	}
	matched := -1
	have := sha256.Sum256([]byte(parsed.signature))
	for i, signature := range parsed.validSignatures(secret) {
		want := sha256.Sum256([]byte(signature))
		matched = subtle.ConstantTimeSelect(subtle.ConstantTimeCompare(want[:], have[:]), i, matched)
	}
	// The sender's clock may agree with this host's clock or with the platform's.
	recent := func(now time.Time) bool { return now.Sub(parsed.signedAt).Abs() <= parsed.tolerance }
	switch {
	case matched < 0:
		return received, Result{Outcome: Rejected, BadSignature: true, Message: "the signature is wrong; sign with the app's gateway_secret"}
	case parsed.key != c.app.Key:
		return received, Result{Outcome: Blocked, Message: "the app key is not that of this app"}
	case !recent(c.Now()) && !recent(c.clock.host()):
		return received, Result{Outcome: Clock, Message: fmt.Sprintf("the timestamp is missing, or more than %s off; a date is in GMT+8", parsed.tolerance)}
	}

	received.Call = parsed.call
	if parsed.signedCall != nil {
		received.Call = parsed.signedCall(matched)
	}
	received.Call.sender = sender
	received.Refresh = parsed.refresh
	received.Nonce = parsed.nonce
	received.NonceLife = 2*parsed.tolerance + c.ClockOffset().Abs()
	if err := c.Check(received.Call); err != nil && !received.Refresh {
		return received, rejected(err.Error())
	}
	return received, Result{Outcome: OK}
}

// Refuse returns res with the Status, ContentType and Body of the platform's own
// error reply, in the sender's format.
func (r Received) Refuse(res Result) Result {
	res.Message = "signpace: " + res.Message
	if r.sender.extension.gateway == nil {
		res.Status = http.StatusBadRequest
		res.ContentType = "text/plain;charset=utf-8"
		res.Body = []byte(res.Message)
		return res
	}
	res.Status, res.ContentType, res.Body = r.sender.extension.gateway.refusal(r.sender, res)
	return res
}

// Refreshed returns the platform's reply to a successful refresh, with placeholder
// in the place of both tokens.
func (r Received) Refreshed(placeholder string, expiresIn time.Duration) Result {
	res := Result{Outcome: OK, Status: http.StatusOK}
	if writer, ok := r.sender.extension.gateway.(refreshReplyWriter); ok {
		res.ContentType, res.Body = writer.refreshed(r.sender, placeholder, int64(expiresIn/time.Second))
	}
	return res
}

// A refreshReplyWriter is a gateway that can write the reply to a refresh.
type refreshReplyWriter interface {
	refreshed(sender *app, placeholder string, seconds int64) (contentType string, body []byte)
}

// codeFor returns a platform's code for a refusal. The code for Rejected is the default.
func codeFor(res Result, badSignature string, codes map[Outcome]string) string {
	if res.BadSignature {
		return badSignature
	}
	if code, ok := codes[res.Outcome]; ok {
		return code
	}
	return codes[Rejected]
}
