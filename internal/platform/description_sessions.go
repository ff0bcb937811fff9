package platform

import (
	"slices"

	"github.com/signpace/signpace/internal/util/pattern"
)

// NeedsSession reports whether a method is known to fail without a session. Where
// sessions are optional, that is any method that the description knows as a seller's.
func (d *Description) NeedsSession(method string) bool {
	if d.Sessions != OptionalSessions {
		return d.Sessions == RequiredSessions && method != d.Ping
	}
	_, isList := d.lists[d.Request.WithoutVerb(method)]
	return isList || d.changesShop(method)
}

// changesShop reports whether a method is known to be a write in one seller's shop.
func (d *Description) changesShop(method string) bool {
	method = d.Request.WithoutVerb(method)
	_, isOrdered := d.OrderedWrite(method)
	matches := func(p string) bool { return pattern.MatchMethod(p, method) }
	return isOrdered || slices.ContainsFunc(d.sellerWrites, matches) && !d.IsRead(method)
}

// HasSessions reports whether calls may carry a session's token.
func (d *Description) HasSessions() bool { return d.Sessions != NoSessions }
