package budget

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
)

// Listener opens an account for each connection of inner. TLS goes on top of it, and
// the server needs ConnContext and ConnState.
func (b *Budget) Listener(inner net.Listener) net.Listener { return listener{inner, b} }

type listener struct {
	net.Listener
	budget *Budget
}

func (l listener) Accept() (net.Conn, error) {
	inner, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &conn{inner, l.budget.open(inner)}, nil
}

// open always finds room, because any anonymous connection may be closed.
func (b *Budget) open(c net.Conn) *Account {
	b.mu.Lock()
	defer b.mu.Unlock()
	a := &Account{budget: b, conn: c}
	a.request(&b.anonymous, cost{})
	return a
}

// ConnContext is for http.Server. It gives each request its account.
func ConnContext(ctx context.Context, c net.Conn) context.Context {
	return context.WithValue(ctx, contextKey{}, accountOf(c))
}

// ConnState is for http.Server. It notes that a connection waits for its next request.
func ConnState(c net.Conn, state http.ConnState) {
	if state != http.StateIdle {
		return
	}
	a := accountOf(c)
	_ = a.update(func() bool { // a closed connection holds nothing
		a.parsed = false
		a.working = false
		a.move(a.share, cost{})
		return true
	})
}

func accountOf(c net.Conn) *Account {
	if secure, ok := c.(*tls.Conn); ok {
		c = secure.NetConn()
	}
	return c.(*conn).account
}

// A conn charges for a header as it arrives, since no handler runs until it is complete.
type conn struct {
	net.Conn
	account *Account
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n == 0 {
		return 0, err
	}
	a := c.account
	full := a.update(func() bool {
		grown := a.cost
		grown.header += int64(n) * headerFactor
		// A known caller's next request is let through, to get a refusal that it can read.
		return a.parsed || a.request(a.share, grown) || a.request(&a.budget.anonymous, grown)
	})
	if full != nil {
		return 0, &net.OpError{Op: "read", Net: c.LocalAddr().Network(), Err: full}
	}
	return n, err
}

func (c *conn) Close() error {
	_ = c.account.update(func() bool { // it may be closed already
		c.account.move(nil, cost{})
		return true
	})
	return c.Conn.Close()
}

// CloseWrite lets net/http deliver a refusal to a client that is still sending.
func (c *conn) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return errors.ErrUnsupported
}
