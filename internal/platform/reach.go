package platform

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"net/http"

	"github.com/signpace/signpace/internal/util/message"
)

// Reach reports whether the platform, or the proxy that leads to it, accepts a
// connection and has a good certificate. It sends no request.
func (c *Client) Reach(ctx context.Context) error {
	target := &c.endpoint
	transport := c.transport
	if transport.Proxy != nil {
		if proxy, err := transport.Proxy(&http.Request{URL: target}); err == nil && proxy != nil {
			target = proxy
		}
	}
	dial := transport.DialContext
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	conn, err := dial(ctx, "tcp", net.JoinHostPort(target.Hostname(), cmp.Or(target.Port(), target.Scheme)))
	if err == nil {
		defer conn.Close()
		if target.Scheme == "https" {
			settings := cmp.Or(transport.TLSClientConfig.Clone(), new(tls.Config))
			settings.ServerName = target.Hostname()
			err = tls.Client(conn, settings).HandshakeContext(ctx)
		}
	}
	if err != nil {
		return message.Errorf("connect to %s: %w", target.Host, err)
	}
	return nil
}
