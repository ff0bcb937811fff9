package budget

import (
	"container/list"
	"context"
	"net"
)

// An Account holds the memory of one connection. A nil Account has no limit, which
// suits work that no client has asked for.
type Account struct {
	budget  *Budget
	conn    net.Conn
	share   *share // nil once the connection is closed
	place   *list.Element
	cost    cost
	parsed  bool // the request's header is complete
	working bool // the server is not waiting for the client
}

type contextKey struct{}

// FromContext returns the account of a request, or nil.
func FromContext(ctx context.Context) *Account {
	a, _ := ctx.Value(contextKey{}).(*Account)
	return a
}

// Begin starts a request whose parsed header takes size bytes. It returns ErrFull
// if the caller's share has no room.
func (a *Account) Begin(size int64, trusted bool) error {
	return a.update(func() bool {
		a.parsed = true
		a.working = true
		if trusted {
			return a.request(&a.budget.trusted, cost{header: size})
		}
		return a.request(&a.budget.anonymous, cost{header: size})
	})
}

// Trust moves a request to the trusted share, once its caller has proved who it is.
func (a *Account) Trust() error {
	return a.update(func() bool { return a.request(&a.budget.trusted, a.cost) })
}

// Charge adds to the cost of the request's body. After an error the body must be dropped.
// Its memory is returned at once, or competing requests could all refuse each other.
func (a *Account) Charge(size int64) error {
	return a.update(func() bool {
		c := a.cost
		c.body += size
		if a.request(a.share, c) {
			return true
		}
		c.body = 0
		a.move(a.share, c)
		return false
	})
}

// ReserveReply makes room for a reply of size bytes, unless there is room already.
func (a *Account) ReserveReply(size int64) error {
	return a.update(func() bool { return a.request(a.share, a.withReply(size)) })
}

// ForceReply is ReserveReply for a reply that must be sent, because it is the result
// of a change. If it overdraws the share, later requests are refused.
func (a *Account) ForceReply(size int64) {
	_ = a.update(func() bool { // it fails only if the connection is closed
		a.move(a.share, a.withReply(size))
		a.share.evict(a, a.share.size)
		return true
	})
}

func (a *Account) withReply(size int64) cost {
	c := a.cost
	c.reply = max(c.reply, size)
	return c
}

// SetWaiting says whether the server waits for more of the body. Nothing has been
// done by then, so the connection may be closed to make room.
func (a *Account) SetWaiting(waiting bool) error {
	return a.update(func() bool {
		a.working = !waiting
		return true
	})
}

// End returns the memory of the request. If it was answered, and not refused, the
// connection is kept until the last of the reply has left.
func (a *Account) End(answered bool) {
	_ = a.update(func() bool { // a closed connection holds nothing
		a.move(a.share, cost{})
		a.working = a.working && answered
		return true
	})
}

// update runs change under the lock, and notes that the connection is not silent.
func (a *Account) update(change func() bool) error {
	if a == nil {
		return nil
	}
	a.budget.mu.Lock()
	defer a.budget.mu.Unlock()
	if a.share == nil {
		return ErrFull
	}
	a.share.accounts.MoveToBack(a.place)
	if !change() {
		return ErrFull
	}
	return nil
}

// request moves the account, if there is room.
func (a *Account) request(to *share, c cost) bool {
	if !to.makeRoom(a, c) {
		return false
	}
	a.move(to, c)
	return true
}

// move makes the account hold c in a share. A nil share closes the account.
func (a *Account) move(to *share, c cost) {
	if from := a.share; from != nil {
		from.add(a.cost, -1)
		if from != to {
			from.accounts.Remove(a.place)
		}
	}
	if to != nil {
		to.add(c, 1)
		if a.share != to {
			a.place = to.accounts.PushBack(a)
		}
	}
	a.share = to
	a.cost = c
}
