// Package memnet carries real HTTP between a client and a server in one process,
// without sockets. Its connections block only on channels, so they let the fake
// clock of a testing/synctest bubble advance, which a socket does not.
package memnet

import (
	"context"
	"net"
	"net/http"
	"os"
	"sync"
	"syscall"
)

// Listener is a net.Listener that only its own Transport can reach.
type Listener struct {
	arrivals chan net.Conn
	closed   chan struct{}
	close    sync.Once

	mu   sync.Mutex // guards down and open
	down bool
	open map[*serverConn]struct{}
}

// Listen returns a listener that is up. To use it in a bubble, call Listen there.
func Listen() *Listener {
	return &Listener{
		arrivals: make(chan net.Conn),
		closed:   make(chan struct{}),
		open:     make(map[*serverConn]struct{}),
	}
}

// Accept waits for the next connection.
func (l *Listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.arrivals:
		return conn, nil
	case <-l.closed:
		return nil, &net.OpError{Op: "accept", Net: network, Addr: address{}, Err: net.ErrClosed}
	}
}

// Close refuses further dials permanently. As with TCP, open connections stay open.
func (l *Listener) Close() error {
	l.close.Do(func() { close(l.closed) })
	return nil
}

// Addr returns a name that can serve as the host of a URL.
func (l *Listener) Addr() net.Addr { return address{} }

// Transport returns a new transport that dials l, for any address. While l
// is closed or down, a dial fails as a refused TCP connection does.
func (l *Listener) Transport() *http.Transport {
	return &http.Transport{DialContext: l.dial, MaxIdleConnsPerHost: 1024}
}

// SetDown starts or ends an outage. Going down also closes the open connections.
func (l *Listener) SetDown(down bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.down = down
	if !down {
		return
	}
	for conn := range l.open {
		conn.Conn.Close()
	}
	clear(l.open)
}

func (l *Listener) dial(ctx context.Context, _, _ string) (net.Conn, error) {
	cause := os.NewSyscallError("connect", syscall.ECONNREFUSED)
	if client, server, ok := l.connect(); ok {
		select {
		case l.arrivals <- server:
			return client, nil
		case <-l.closed:
		case <-ctx.Done():
			cause = ctx.Err()
		}
		server.Close()
	}
	return nil, &net.OpError{Op: "dial", Net: network, Addr: address{}, Err: cause}
}

// connect registers a connection before it is accepted, so that an outage which
// starts in between closes it too.
func (l *Listener) connect() (client, server net.Conn, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.down {
		return nil, nil, false
	}
	clientEnd, serverEnd := net.Pipe()
	conn := &serverConn{Conn: serverEnd, listener: l}
	l.open[conn] = struct{}{}
	return clientEnd, conn, true
}

// serverConn is removed from its listener's set of open connections when it is closed.
type serverConn struct {
	net.Conn
	listener *Listener
}

func (c *serverConn) Close() error {
	c.listener.mu.Lock()
	delete(c.listener.open, c)
	c.listener.mu.Unlock()
	return c.Conn.Close()
}

const network = "memnet"

type address struct{}

func (address) Network() string { return network }

// String is in a reserved domain, which no other transport can resolve by mistake.
func (address) String() string { return "memnet.invalid:80" }
