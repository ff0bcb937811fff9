// Package budget bounds the memory that an HTTP/1 server spends on its clients.
//
// Each connection has an Account, which pays for the connection and for its current
// request. Accounts draw on one of two shares. A connection starts in the anonymous
// share, and moves to the trusted one when its caller is known. So no number of
// strangers can take memory from a known caller.
//
// When a share is full, a large request is refused. A small one closes the connections
// that have been silent for longest, because a new connection must be heard before
// anyone can tell whether it brings a token or a health check.
package budget

import (
	"container/list"
	"errors"
	"sync"
)

// ErrFull is the error of a request for which there is no room now.
var ErrFull = errors.New("the requests in progress use all the memory that is set aside for them; send fewer at once, or try again")

// Costs, in bytes.
const (
	// connectionCost covers the buffers and goroutines of net/http.
	connectionCost = 32 << 10
	// headerFactor is the worst case, a header of very short lines. It applies until the header is parsed.
	headerFactor = 32
	// A request is large above one of these costs.
	largeHeader  = 1 << 20
	largeContent = 128 << 10
)

// A Budget is the memory of one server.
type Budget struct {
	mu                 sync.Mutex // guards the shares and every Account
	trusted, anonymous share
}

// New returns a budget with shares of the given sizes in bytes.
func New(trusted, anonymous int64) *Budget {
	return &Budget{trusted: share{size: trusted}, anonymous: share{size: anonymous}}
}

type share struct {
	size     int64
	used     int64
	large    int64     // the part of used that large requests hold
	accounts list.List // of *Account, the longest silent first
}

// A cost is what an account needs beyond its connection.
type cost struct{ header, body, reply int64 }

// price returns what c takes from the share, and how much of that counts as large.
// Costs are estimates. The cap lets the largest valid request run, one at a time.
func (s *share) price(c cost) (total, large int64) {
	total = min(connectionCost+c.header+c.body+c.reply, s.size/2)
	if c.header > largeHeader || c.body+c.reply > largeContent {
		return total, total
	}
	return total, 0
}

// makeRoom reports whether the share can take c in place of what a holds now.
func (s *share) makeRoom(a *Account, c cost) bool {
	total, large := s.price(c)
	if a.share == s {
		heldTotal, heldLarge := s.price(a.cost)
		total -= heldTotal
		large -= heldLarge
	}
	if large > 0 && s.large+large > s.size/4*3 { // the last quarter is for ordinary requests
		return false
	}
	return total <= 0 || s.evict(a, s.size-total)
}

// evict closes connections, but not keep's, until at most target bytes are used.
func (s *share) evict(keep *Account, target int64) bool {
	for left := s.accounts.Len(); left > 0 && s.used > target; left-- {
		oldest := s.accounts.Front()
		a := oldest.Value.(*Account)
		// A known caller must learn the result of work that has begun.
		if a == keep || a.working && s == &a.budget.trusted {
			s.accounts.MoveToBack(oldest)
			continue
		}
		a.move(nil, cost{})
		go a.conn.Close() // Close waits for the connection's reader, which may need the lock
	}
	return s.used <= target
}

// add counts c, or with a sign of -1 takes it back.
func (s *share) add(c cost, sign int64) {
	total, large := s.price(c)
	s.used += sign * total
	s.large += sign * large
}
