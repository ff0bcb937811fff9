package daemontest

import (
	"context"
	"net"
	"net/http"
	"syscall"
	"time"
)

// Outage makes one platform refuse connections from now until end. The open
// connections of every platform are closed.
func (env *Env) Outage(platform string, end time.Time) {
	env.outages.Store(platform, end)
	env.Network.SetDown(true)
	env.Network.SetDown(false)
}

func (env *Env) transportTo(platform string) *http.Transport {
	transport := env.Network.Transport()
	dial := transport.DialContext
	transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		if end, ok := env.outages.Load(platform); ok && time.Now().Before(end.(time.Time)) {
			return nil, &net.OpError{Op: "dial", Net: network, Err: syscall.ECONNREFUSED}
		}
		return dial(ctx, network, address)
	}
	return transport
}
