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
func (r *Env) Outage(platform string, end time.Time) {
	r.outages.Store(platform, end)
	r.Network.SetDown(true)
	r.Network.SetDown(false)
}

func (r *Env) transportTo(platform string) *http.Transport {
	transport := r.Network.Transport()
	dial := transport.DialContext
	transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		if end, ok := r.outages.Load(platform); ok && time.Now().Before(end.(time.Time)) {
			return nil, &net.OpError{Op: "dial", Net: network, Err: syscall.ECONNREFUSED}
		}
		return dial(ctx, network, address)
	}
	return transport
}
