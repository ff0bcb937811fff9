package tokens

import (
	"context"
	"errors"
	"time"
)

// A Store keeps sessions and refresh gates. Each method is one atomic step, and
// is durable when it returns.
type Store interface {
	// Session returns one session, or ErrNoSession.
	Session(ctx context.Context, app, name string) (Record, error)
	// Sessions lists up to limit of the app's sessions by name, after the given one.
	Sessions(ctx context.Context, app, after string, limit int) ([]Record, error)
	// FirstSessions lists the limit sessions of the app that come first in the
	// given order. Those without that time are left out.
	FirstSessions(ctx context.Context, app string, by Order, limit int) ([]Record, error)
	// SessionByAlias returns the name of a session with that among its Aliases, or ErrNoSession.
	SessionByAlias(ctx context.Context, alias string) (string, error)
	// ChangeSession stores what change makes of a session, unless it returns an
	// error. A session that does not exist is passed with only its app and name.
	ChangeSession(ctx context.Context, app, name string, change func(*Record) error) (Record, error)
	// RemoveSession deletes a session but not its gates, or returns ErrNoSession.
	RemoveSession(ctx context.Context, app, name string) error
	// Census counts each app's sessions, at a cost that grows only with those
	// that are in trouble.
	Census(ctx context.Context, now time.Time) (map[string]Census, error)

	// A gate is shut for interval, plus its own extra time, after it was last
	// used. The store measures that time itself, on a clock that is not moved
	// by setting the host's.

	// GateWait returns how long until all of the gates are open.
	GateWait(ctx context.Context, gates []string, interval time.Duration) (time.Duration, error)
	// TakeTurn uses the gates if all are open. If not, it returns as GateWait does.
	TakeTurn(ctx context.Context, gates []string, interval, extra time.Duration) (time.Duration, error)
	// EndTurn marks the gates as used now.
	EndTurn(ctx context.Context, gates []string, extra time.Duration) error
	// PruneGates forgets the gates that have not been used for the given time.
	PruneGates(ctx context.Context, unused time.Duration) error
}

// An Order is a time by which sessions can be listed.
type Order int

// The orders of Store.FirstSessions.
const (
	ByDue     Order = iota // Record.DueAt
	ByTrouble              // Record.TroubleAt
)

// ErrNoSession means that the app has no session of that name.
var ErrNoSession = errors.New("no such session")

// A Census counts one app's sessions.
type Census struct {
	Total      int
	AtRisk     int
	Expiring   int // of AtRisk, those with less than a day left
	Expired    int
	NextExpiry time.Time // of those that have not expired
}

// Count adds a session that is not active. A store calls it for each session
// whose TroubleAt has come, and fills in Total and NextExpiry itself.
func (c *Census) Count(refused bool, expiresAt, now time.Time) {
	switch {
	case refused || reached(expiresAt, now):
		c.Expired++
	case reached(expiresAt, now.Add(24*time.Hour)):
		c.Expiring++
		fallthrough
	default:
		c.AtRisk++
	}
}
