// Package client signs a call to a platform, sends it once, and turns the reply into
// an [Outcome]. The platform is built in, or is given as a description.
//
// It needs no daemon. It never retries, paces or stores anything: the outcome tells
// the caller what is safe to do next.
package client

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

// Config describes an app: one key and secret on one platform. Its fields mean what the
// keys of an app do in docs/configuration.md. One that the platform does not use is an error.
type Config struct {
	// Platform is the name of a built-in platform, such as [Taobao] or "pinduoduo".
	Platform Platform
	// Description is the TOML text that describes a platform which is not built in.
	// It takes the place of Platform. docs/describing.md has the format.
	Description string

	Key    string
	Secret string
	// Settings are the values that the platform's description asks for, such as Taobao's "simplify".
	Settings map[string]string

	Endpoint     string // default: the platform's own
	AuthEndpoint string // replaces the origin of token calls and of the consent page, if they have their own
	RedirectURI  string // where a seller's browser comes back to after giving consent
	SignMethod   string // default: the platform's usual one
	Format       string // "json" (default); "xml" for Taobao and OPF; "form" for Bool and Yihuitong

	CodeField    string   // Yihuitong: the path of the code in a reply
	SuccessCodes []string // Yihuitong: the codes that mean success
	// Rules are tried before the platform's own.
	Rules []Rule

	// Timeout limits a whole call, including reading the reply. Default: 30s.
	Timeout time.Duration
	// Transport is used as it is. The default honours the proxy variables.
	Transport *http.Transport
	// Now is the host's clock. Default: time.Now.
	Now func() time.Time
}

// Client calls one platform as one app. It is safe for concurrent use.
type Client struct{ engine *platform.Client }

// New returns a client for cfg. Its error is a [*FieldError].
func New(cfg Config) (*Client, error) {
	description, err := cfg.parseDescription()
	if err != nil {
		return nil, err
	}
	app, problems := platform.NewApp(platform.Config{
		Platform: cfg.Platform, Description: description,
		Key: cfg.Key, Secret: cfg.Secret, Settings: cfg.Settings,
		Endpoint: cfg.Endpoint, AuthEndpoint: cfg.AuthEndpoint, RedirectURI: cfg.RedirectURI,
		SignMethod: cfg.SignMethod, Format: cfg.Format,
		CodeField: cfg.CodeField, SuccessCodes: cfg.SuccessCodes, Rules: cfg.Rules,
		Timeout: cfg.Timeout,
	})
	if len(problems) > 0 {
		return nil, problems[0]
	}
	return &Client{platform.NewClient(app, platform.Connection{Transport: cfg.Transport, Now: cfg.Now})}, nil
}

// parseDescription returns nil for a built-in platform.
func (cfg Config) parseDescription() (*platform.Description, error) {
	switch {
	case cfg.Description == "":
		return nil, nil
	case cfg.Platform != "":
		return nil, &FieldError{Field: "platform", Reason: "cannot be combined with a description; keep one of the two"}
	}
	description, err := platform.Parse("line", []byte(cfg.Description))
	if err != nil {
		return nil, &FieldError{Field: "description", Reason: strings.ReplaceAll(err.Error(), "line:", "line ")}
	}
	return description, nil
}

// Close closes idle connections. Calls in flight continue.
func (c *Client) Close() { c.engine.Close() }

// Do signs call, sends it exactly once and classifies the reply. A call that fails
// [Client.Check] is [Rejected] and not sent.
func (c *Client) Do(ctx context.Context, call Call) Result { return c.engine.Do(ctx, call) }

// Check returns a [*FieldError] if call cannot be sent. It sends nothing.
func (c *Client) Check(call Call) error { return c.engine.Check(call) }

// Explain signs call as Do would now, and sends nothing.
func (c *Client) Explain(call Call) (Explanation, error) { return c.engine.Explain(call) }

// IsRead reports whether method changes nothing, so that it may be sent again after [Unknown].
func (c *Client) IsRead(method string) bool { return c.engine.Description.IsRead(method) }

// AuthorizeURL returns the address of the page on which a seller gives consent. The
// seller's browser brings state and a code back to [Config.RedirectURI].
func (c *Client) AuthorizeURL(state string) (string, error) { return c.engine.AuthorizeURL(state) }

// Exchange exchanges an authorisation code for a token.
func (c *Client) Exchange(ctx context.Context, code string) (Token, Result) {
	return c.engine.Exchange(ctx, code)
}

// ExchangeCallback is [Client.Exchange] for the whole query with which a seller's
// browser came back. Some platforms need more of it than the code.
func (c *Client) ExchangeCallback(ctx context.Context, query url.Values) (Token, Result) {
	return c.engine.ExchangeCallback(ctx, query)
}

// Refresh renews a token. Unless the outcome is [OK] it returns old. Keeping to the
// platform's limit on refreshes is up to the caller.
func (c *Client) Refresh(ctx context.Context, old Token) (Token, Result) {
	return c.engine.Refresh(ctx, old)
}
