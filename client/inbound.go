package client

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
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

	senderProtocol protocol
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
	parsed, senderProtocol, err := c.protocol.receive(in)
	received := Received{senderProtocol: senderProtocol}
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
	case parsed.key != c.key:
		return received, Result{Outcome: Blocked, Message: "the app key is not that of this app"}
	case !recent(c.Now()) && !recent(c.clock.host()):
		return received, Result{Outcome: Clock, Message: fmt.Sprintf("the timestamp is missing, or more than %s off; a date is in GMT+8", parsed.tolerance)}
	}

	received.Call = parsed.call
	if parsed.signedCall != nil {
		received.Call = parsed.signedCall(matched)
	}
	received.Call.senderProtocol = senderProtocol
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
	res.Status, res.ContentType, res.Body = r.senderProtocol.refusal(res)
	return res
}

// Refreshed returns the platform's reply to a successful refresh, with placeholder
// in the place of both tokens.
func (r Received) Refreshed(placeholder string, expiresIn time.Duration) Result {
	res := Result{Outcome: OK, Status: http.StatusOK}
	if writer, ok := r.senderProtocol.(refreshReplyWriter); ok {
		res.ContentType, res.Body = writer.refreshed(placeholder, int64(expiresIn/time.Second))
	}
	return res
}

// A refreshReplyWriter is a protocol that can write the reply to a refresh.
type refreshReplyWriter interface {
	refreshed(placeholder string, seconds int64) (contentType string, body []byte)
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

func quoteJSON(s string) []byte {
	quoted, _ := json.Marshal(s) // a string always encodes
	return quoted
}
