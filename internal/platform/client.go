package platform

import (
	"context"
	"math"
	"net/http"
	"time"
)

// A Client sends the calls of one app. It is safe for concurrent use.
type Client struct {
	*App
	transport      *http.Transport // for idempotent calls
	writeTransport *http.Transport // for all others
	clock          *platformClock
}

// A Connection says how a client reaches its platform. The zero value is ready to use.
type Connection struct {
	// Transport is used as it is. The default honours the proxy variables and
	// keeps up to 1024 idle connections.
	Transport *http.Transport
	// Veto, if set, is a check that runs before every write to a connection of the
	// default transport. An error stops the request at the last possible moment.
	Veto func() error
	// Now is the host's wall clock. Default: time.Now.
	Now func() time.Time
}

// NewClient returns a client of app.
func NewClient(app *App, conn Connection) *Client {
	c := &Client{App: app, transport: conn.Transport, writeTransport: conn.Transport, clock: newClock(conn.Now)}
	if conn.Transport == nil {
		c.transport = newTransport(conn.Veto, idleTimeout)
		c.writeTransport = newTransport(conn.Veto, writeIdleTimeout)
	}
	return c
}

// WithApp returns a client of app that shares c's connections and its estimate of the clock.
func (c *Client) WithApp(app *App) *Client {
	changed := *c
	changed.App = app
	return &changed
}

// Close closes idle connections. Calls in flight continue.
func (c *Client) Close() {
	c.transport.CloseIdleConnections()
	c.writeTransport.CloseIdleConnections()
}

// Do signs call with the current time, sends it exactly once and classifies
// the reply. A call that fails [App.Check] is [Rejected] and not sent.
func (c *Client) Do(ctx context.Context, call Call) Result {
	call, err := c.prepare(call)
	if err != nil {
		return rejected(err.Error())
	}
	call.values = c.recordingValues()
	res := c.attempt(ctx, call)
	secrets := c.secrets(call.Token).withRecoded(call.values)
	secrets.maskText(&res)
	secrets.maskBody(&res)
	return res
}

// attempt signs and sends a call. Every request goes through it. Its result is not yet masked.
func (c *Client) attempt(ctx context.Context, call Call) Result {
	signedAt := c.Now()
	req, err := c.appFor(call).build(call, signedAt)
	if err != nil {
		return rejected(err.Error())
	}
	rep, err := c.send(ctx, req, call.Idempotent)
	if rep.status == 0 {
		return noReply(rep.connected, err)
	}
	rep.signedAt = signedAt

	received, contentType := rep.body, rep.header.Get("Content-Type")
	rep.fileType = fileType(received, rep.header)
	if rep.fileType == "" {
		rep.body, contentType = toUTF8(received, contentType, c.Description.Charset)
	}

	var res Result
	if err != nil && rep.status != http.StatusTooManyRequests {
		res = unreadableReply(err)
	} else {
		res = c.classify(call, rep)
	}
	// As with rules, no doubt may cost us new tokens.
	if res.Outcome == OK && call.tokenCall == nil && rep.fileType == "" && c.failureWords.lostIn(received, rep.body) {
		res = garbledReply()
	}
	res.Sent = true
	res.Status = rep.status
	res.ContentType = contentType
	res.FileType = rep.fileType
	res.NextLink = nextLink(rep.header)
	res.Body = rep.body
	return res
}

func (c *Client) classify(call Call, rep *reply) Result {
	env := c.appFor(call).readEnvelope(call, rep, parseDocument(rep.body))
	if rep.fileType != "" && c.Description.changesShop(call.Method) {
		env = envelope{kind: NoEnvelope} // such a write never gives a file, so something else answered
	}
	res := c.rules.classify(&exchange{
		method:      call.Method,
		knownRead:   call.Read,
		description: c.Description,
		tokenCall:   call.tokenCall,
		reply:       rep,
		envelope:    env,
	})
	// A proxy's error page carries the proxy's clock, not the platform's.
	if env.kind != NoEnvelope {
		c.clock.observe(rep, res, c.maxClockDrift())
	}
	return res
}

// maxClockDrift returns how far from the client's clock a Date header is believed.
func (c *Client) maxClockDrift() time.Duration {
	if !c.Description.Uses(Timestamp) {
		return math.MaxInt64 // no timestamp was accepted, so Date is the only evidence
	}
	return c.Description.ClockTolerance
}

// Now returns the platform's time. It starts as the host's, advances on the
// monotonic clock, and is corrected when a reply's Date header contradicts it.
func (c *Client) Now() time.Time { return c.clock.Now() }

// HostNow returns the host's time.
func (c *Client) HostNow() time.Time { return c.clock.host() }

// ClockOffset returns how far the platform's clock is ahead of the host's.
func (c *Client) ClockOffset() time.Duration { return c.Now().Sub(c.HostNow()) }
