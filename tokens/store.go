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
	// CountSessions counts each app's sessions. Its cost grows only with the sessions
	// that are not active.
	CountSessions(ctx context.Context, now time.Time) (map[string]SessionCounts, error)

	// A refresh cooldown has a key. It lasts for interval plus
	// its stored extra time, from its last start. The store measures this time on
	// its own clock, which does not change when the host's clock is set.

	// CooldownLeft returns the time until all of the cooldowns have ended.
	CooldownLeft(ctx context.Context, keys []string, interval time.Duration) (time.Duration, error)
	// StartCooldown starts the cooldowns if all have ended, and returns 0. Otherwise it
	// returns the same as CooldownLeft.
	StartCooldown(ctx context.Context, keys []string, interval, extra time.Duration) (time.Duration, error)
	// RestartCooldown restarts the cooldowns from now, when a refresh has ended.
	RestartCooldown(ctx context.Context, keys []string, extra time.Duration) error
	// PruneCooldowns deletes the cooldowns that have not been started for the given time.
	PruneCooldowns(ctx context.Context, unused time.Duration) error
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

// A SessionCounts counts one app's sessions.
type SessionCounts struct {
	Total      int
	AtRisk     int
	Expiring   int // the part of AtRisk with less than a day left
	Expired    int
	NextExpiry time.Time // among the sessions that have not expired
}

// Count adds a session that is not active. A store calls it for each session
// whose TroubleAt has come, and fills in Total and NextExpiry itself.
func (c *SessionCounts) Count(refused bool, expiresAt, now time.Time) {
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
