package platform

import (
	"cmp"
	"context"
	"math"
	"net/http"
	"time"
)

// Client calls one platform as one app. It is safe for concurrent use.
type Client struct {
	app            *app
	rules          ruleTable
	tokenTargets   []string // see isTokenMethod
	timeout        time.Duration
	transport      *http.Transport // for idempotent calls
	writeTransport *http.Transport // for all others
	clock          *platformClock
}

// New returns a client for cfg. Its error is a [*FieldError] that names the
// configuration key at fault.
func New(cfg Config) (*Client, error) {
	app, err := newApp(cfg)
	if err != nil {
		return nil, err
	}
	return newClient(app), nil
}

func newClient(app *app) *Client {
	cfg := app.Config
	c := &Client{
		app:            app,
		rules:          newRuleTable(app),
		tokenTargets:   app.tokenTargets(),
		timeout:        cmp.Or(cfg.Timeout, defaultTimeout),
		transport:      cfg.Transport,
		writeTransport: cfg.Transport,
		clock:          newClock(cfg.Now),
	}
	if c.transport == nil {
		c.transport = newTransport(cfg.Veto, idleTimeout)
		c.writeTransport = newTransport(cfg.Veto, writeIdleTimeout)
	}
	return c
}

// Close closes idle connections. Calls in flight continue.
func (c *Client) Close() {
	c.transport.CloseIdleConnections()
	c.writeTransport.CloseIdleConnections()
}

// Do signs call with the current time, sends it exactly once and classifies
// the reply. A call that fails [Client.Check] is [Rejected] and not sent.
func (c *Client) Do(ctx context.Context, call Call) Result {
	call, err := c.prepare(call)
	if err != nil {
		return rejected(err.Error())
	}
	call.values = c.app.recordingValues()
	res := c.attempt(ctx, call)
	secrets := c.app.secrets(call.Token).withRecoded(call.values)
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

	var contentType string
	rep.body, contentType = toUTF8(rep.body, rep.header.Get("Content-Type"))

	var res Result
	if err != nil && rep.status != http.StatusTooManyRequests {
		res = unreadableReply(err)
	} else {
		res = c.classify(call, rep)
	}
	res.Sent = true
	res.Status = rep.status
	res.ContentType = contentType
	res.Body = rep.body
	return res
}

func (c *Client) classify(call Call, rep *reply) Result {
	env := c.appFor(call).readEnvelope(call, rep, parseDocument(rep.body))
	res := c.rules.classify(&exchange{
		method:      call.Method,
		description: c.app.description,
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
	if !c.app.description.Uses(Timestamp) {
		return math.MaxInt64 // no timestamp was accepted, so Date is the only evidence
	}
	return c.app.description.ClockTolerance
}

// IsRead reports whether the platform's conventions make method idempotent.
func (c *Client) IsRead(method string) bool { return c.app.description.IsRead(method) }

// NeedsSession reports whether method is certain to fail without a session.
// Where only the platform knows, it reports false.
func (c *Client) NeedsSession(method string) bool { return c.app.description.NeedsSession(method) }

// Now returns the platform's time. It starts as the host's, advances on the
// monotonic clock, and is corrected when a reply's Date header contradicts it.
func (c *Client) Now() time.Time { return c.clock.Now() }

// ClockOffset returns how far the platform's clock is ahead of the host's.
func (c *Client) ClockOffset() time.Duration { return c.Now().Sub(c.clock.host()) }
