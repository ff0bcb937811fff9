package tokens

import (
	"context"
	"errors"
	"time"
)

// A Store keeps sessions and refresh cooldowns. Each method is one atomic step, and
// is durable when it returns.
type Store interface {
	// Session returns one session, or ErrNoSession.
	Session(ctx context.Context, app, name string) (Record, error)
	// Sessions lists up to limit of the app's sessions by name, after the given one.
	Sessions(ctx context.Context, app, after string, limit int) ([]Record, error)
	// FirstSessions lists the limit sessions of the app that come first in the
	// given order. Sessions without that time are left out.
	FirstSessions(ctx context.Context, app string, by Order, limit int) ([]Record, error)
	// SessionByAlias returns the name of a session that has the alias, or ErrNoSession.
	SessionByAlias(ctx context.Context, alias string) (string, error)
	// ChangeSession calls change and stores the result, unless change returns an
	// error. For a new session, change gets a record with only App and Name set.
	ChangeSession(ctx context.Context, app, name string, change func(*Record) error) (Record, error)
	// RemoveSession deletes a session but not its cooldowns, or returns ErrNoSession.
	RemoveSession(ctx context.Context, app, name string) error
	// Census counts each app's sessions. Its cost grows only with the sessions
	// that are not active.
	Census(ctx context.Context, now time.Time) (map[string]Census, error)

	// A gate is the key of a refresh cooldown. The cooldown lasts for interval plus
	// its stored extra time, from its last start. The store measures this time on
	// its own clock, which does not change when the host's clock is set.

	// GateWait returns the time until all of the cooldowns have ended.
	GateWait(ctx context.Context, gates []string, interval time.Duration) (time.Duration, error)
	// TakeTurn starts the cooldowns if all have ended, and returns 0. Otherwise it
	// returns the same as GateWait.
	TakeTurn(ctx context.Context, gates []string, interval, extra time.Duration) (time.Duration, error)
	// EndTurn restarts the cooldowns from now, when a refresh has ended.
	EndTurn(ctx context.Context, gates []string, extra time.Duration) error
	// PruneGates deletes the cooldowns that have not been started for the given time.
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
	Expiring   int // the part of AtRisk with less than a day left
	Expired    int
	NextExpiry time.Time // among the sessions that have not expired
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
