package client

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"time"
)

// An Inbound is a request that a program wrote for the platform, and sent to a
// proxy instead.
type Inbound struct {
	Verb string
	// Prefix is the proxy's own part of the path, and Path the rest. Both are
	// escaped as they came, like Query.
	Prefix, Path, Query string
	Header              http.Header
	Body                []byte
}

// Received is an Inbound, read. Even after a refusal it can write an answer.
type Received struct {
	// Call goes out in the format that the sender asked for. Its Token is what
	// the sender gave as its session.
	Call Call
	// Refresh is set when the call is the platform's refresh, which cannot be
	// sent. Call.Token is then whichever token the sender named.
	Refresh bool
	// Nonce must not be accepted again for NonceLife. Most protocols have none.
	Nonce     string
	NonceLife time.Duration

	dialect protocol
}

// A claim is what a request says of itself.
type claim struct {
	call      Call
	refresh   bool
	key       string
	nonce     string
	signedAt  time.Time
	tolerance time.Duration
	signature string
	// signatures are those that a holder of the secret may have made, one for
	// each way in which the platform's own samples differ.
	signatures func(secret string) []string
	// covered, if set, returns the call without what the i'th signature leaves out.
	covered func(i int) Call
}

// Receive reads a request and checks that it was signed, recently, with the
// app's key and the given secret. Unless the result is OK, it is a refusal to be
// passed to [Received.Refuse].
func (c *Client) Receive(in Inbound, secret string) (Received, Result) {
	claim, dialect, err := c.protocol.receive(in)
	got := Received{dialect: dialect}
	if err != nil {
		return got, refused(err.Error())
	}
	signed := -1
	for i, signature := range claim.signatures(secret) {
		want, have := sha256.Sum256([]byte(signature)), sha256.Sum256([]byte(claim.signature))
		signed = subtle.ConstantTimeSelect(subtle.ConstantTimeCompare(want[:], have[:]), i, signed)
	}
	// The sender's clock may be as wrong as this host's, or as right as the gateway's.
	recent := func(now time.Time) bool { return now.Sub(claim.signedAt).Abs() <= claim.tolerance }
	switch {
	case signed < 0:
		return got, Result{Outcome: Rejected, BadSignature: true, Message: "the signature is wrong; sign with the app's gateway_secret"}
	case claim.key != c.key:
		return got, Result{Outcome: Blocked, Message: "the app key is not that of this app"}
	case !recent(c.Now()) && !recent(c.clock.host()):
		return got, Result{Outcome: Clock, Message: fmt.Sprintf("the timestamp is missing, or more than %s off; a date is in GMT+8", claim.tolerance)}
	}

	if claim.covered != nil {
		claim.call = claim.covered(signed)
	}
	got.Call, got.Refresh, got.Nonce, got.NonceLife = claim.call, claim.refresh, claim.nonce, 2*claim.tolerance+c.ClockOffset().Abs()
	got.Call.dialect = dialect
	if err := c.Check(got.Call); err != nil && !got.Refresh {
		return got, refused(err.Error())
	}
	return got, Result{Outcome: OK}
}

// Refuse returns res with a Status, ContentType and Body that say it as the
// platform would, in the sender's format.
func (r Received) Refuse(res Result) Result {
	res.Message = "signpace: " + res.Message
	res.Status, res.ContentType, res.Body = r.dialect.refusal(res)
	return res
}

// Refreshed returns the platform's answer to a refresh that went well, with
// standIn in the place of both tokens.
func (r Received) Refreshed(standIn string, expiresIn time.Duration) Result {
	res := Result{Outcome: OK, Status: http.StatusOK}
	if t, ok := r.dialect.(interface {
		refreshed(standIn string, seconds int64) (contentType string, body []byte)
	}); ok {
		res.ContentType, res.Body = t.refreshed(standIn, int64(expiresIn/time.Second))
	}
	return res
}

// codeFor picks a platform's code for a refusal; the table's Rejected is the default.
func codeFor(res Result, badSignature string, codes map[Outcome]string) string {
	if res.BadSignature {
		return badSignature
	}
	if code, ok := codes[res.Outcome]; ok {
		return code
	}
	return codes[Rejected]
}

func jsonText(s string) []byte {
	quoted, _ := json.Marshal(s) // a string always encodes
	return quoted
}

// readEpoch reads Unix seconds or milliseconds, and gives the zero time for anything else.
func readEpoch(s string) time.Time {
	switch n, err := strconv.ParseInt(s, 10, 64); {
	case err != nil:
		return time.Time{}
	case n >= 1e11:
		return time.UnixMilli(n)
	default:
		return time.Unix(n, 0)
	}
}
