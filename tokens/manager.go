package tokens

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/wait"
)

// A Platform is the platform, as one app's Manager uses it.
type Platform interface {
	// Now is the platform's clock.
	Now() time.Time
	// Timeout is the longest time that a request can take.
	Timeout() time.Duration
	// Refresh waits until a call is allowed, gets the token from ready, and sends
	// one refresh request. It completes that request even if ctx ends. An error
	// means that nothing was sent.
	Refresh(ctx context.Context, ready func() (platform.Token, error)) (platform.Token, platform.Result, error)
	// Check tries an access token with a harmless read, and returns the seller if the
	// reply names one. The result has no outcome if the platform has no such read.
	Check(ctx context.Context, token platform.Token) (Seller, platform.Result)
}

// Config holds the settings and dependencies of a Manager.
type Config struct {
	App string
	// AliasScope takes the place of App in the aliases of tokens. It lets them outlast a rename.
	AliasScope string
	Store      Store
	Keys       *Keyring
	Platform   Platform
	Policy     Policy
	// Usable, if set, is called when a session has been given a new token, or
	// may have seemed expired under a wrong clock.
	Usable func(name string)
	Log    *slog.Logger // the default is slog.Default
}

// A Manager is the token manager of one app: it stores, serves and refreshes the
// app's sessions. An app may have only one Manager at a time.
type Manager struct {
	cfg            Config
	policy         atomic.Pointer[Policy]
	due            wait.Signal    // a due time has changed, or a refresh has ended
	replan         wait.Signal    // the policy or the clock has changed
	learn          wait.Signal    // a session's seller is not known or not confirmed
	clockCorrected atomic.Bool    // valid sessions may have seemed expired
	running        sync.WaitGroup // the refreshes and the replanning loop

	mu         sync.Mutex // guards everything below
	cache      map[string]cacheEntry
	generation uint64                // grows with each change, so that a slow read caches nothing stale
	unsaved    map[string]cacheEntry // refreshed tokens that are not stored yet
	inFlight   map[string]*inFlightRefresh
	futile     map[string]futility
	stopped    bool
	stop       chan struct{}
}

// maxCached limits the memory that tokens use, however many sessions there are.
const maxCached = 20_000

type cacheEntry struct {
	AccessToken
	expiresAt   time.Time
	refused     bool
	unconfirmed bool
}

// NewManager returns a manager. Automatic refreshes happen only during [Manager.Run].
func NewManager(cfg Config) *Manager {
	if cfg.Log == nil {
		cfg.Log = slog.Default()
	}
	if cfg.Usable == nil {
		cfg.Usable = func(string) {}
	}
	m := &Manager{
		cfg:      cfg,
		due:      wait.NewSignal(),
		learn:    wait.NewSignal(),
		replan:   wait.NewSignal(),
		cache:    map[string]cacheEntry{},
		unsaved:  map[string]cacheEntry{},
		inFlight: map[string]*inFlightRefresh{},
		futile:   map[string]futility{},
		stop:     make(chan struct{}),
	}
	m.SetPolicy(cfg.Policy)
	return m
}

// SetPolicy changes the policy, and makes the manager recompute every session's times.
func (m *Manager) SetPolicy(p Policy) {
	m.policy.Store(&p)
	m.replan.Notify()
}

// ClockCorrected tells the manager that its view of the platform's clock was wrong.
// The manager recomputes every session's times, and calls Config.Usable for each
// session that has not expired.
func (m *Manager) ClockCorrected() {
	m.clockCorrected.Store(true)
	m.replan.Notify()
}

// A AccessToken is a session's access token at one moment.
type AccessToken struct {
	Token    string
	Version  int64
	SellerID string
	Values   map[string]string // must not be changed
}

// ErrExpired means that a session has expired, or that the platform refuses its token.
var ErrExpired = errors.New("the session has expired")

// AccessToken returns the session's current token. If there is no usable token, the
// error is ErrNoSession or ErrExpired.
func (m *Manager) AccessToken(ctx context.Context, name string) (AccessToken, error) {
	entry, err := m.lookup(ctx, name)
	if err != nil {
		return AccessToken{}, err
	}
	if entry.unconfirmed {
		return AccessToken{}, ErrUnconfirmed
	}
	if entry.refused || reached(entry.expiresAt, m.cfg.Platform.Now()) {
		return AccessToken{}, ErrExpired
	}
	return entry.AccessToken, nil
}

// lookup returns the session's token from memory, or else from the store.
func (m *Manager) lookup(ctx context.Context, name string) (cacheEntry, error) {
	m.mu.Lock()
	entry, ok := m.unsaved[name]
	if !ok {
		entry, ok = m.cache[name]
	}
	generation := m.generation
	m.mu.Unlock()
	if ok {
		return entry, nil
	}

	record, err := m.cfg.Store.Session(ctx, m.cfg.App, name)
	if err != nil {
		return cacheEntry{}, err
	}
	pair, err := m.cfg.Keys.decryptTokens(record)
	if err != nil {
		return cacheEntry{}, err
	}
	entry = cacheEntry{
		AccessToken: AccessToken{Token: pair.Access, Version: record.Version, SellerID: record.SellerID, Values: pair.Values},
		expiresAt:   record.ExpiresAt,
		refused:     record.Refused,
		unconfirmed: record.Unconfirmed,
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.cache) >= maxCached {
		clear(m.cache)
	}
	if m.generation == generation {
		m.cache[name] = entry
	}
	return entry, nil
}

// Alias returns the fingerprint that maps an imported token to its session.
func Alias(app, accessToken string) string { return fingerprint("token\x00"+app, accessToken) }

// Remove deletes a session. Its refresh cooldown continues, and its jobs wait.
// The app's own session is added again for the seller keep, and gets a new token.
func (m *Manager) Remove(ctx context.Context, name string, keep Seller) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := m.cfg.Store.RemoveSession(context.WithoutCancel(ctx), m.cfg.App, name); err != nil {
		return err
	}
	m.invalidate(name)
	return m.addOwnSession(ctx, keep)
}

// errStale cancels an update that was meant for a token that has been replaced.
var errStale = errors.New("the token has been replaced")

// update edits a stored session and recomputes its times.
func (m *Manager) update(ctx context.Context, name string, edit func(r *Record, now time.Time) error) (Record, error) {
	if err := ctx.Err(); err != nil {
		return Record{}, err
	}
	// A canceled write may still be committed, which would leave the cache stale.
	record, err := m.cfg.Store.ChangeSession(context.WithoutCancel(ctx), m.cfg.App, name, func(r *Record) error {
		now := m.cfg.Platform.Now().Round(0)
		r.resetSuspectCooldown(now)
		if err := edit(r, now); err != nil {
			return err
		}
		m.policy.Load().plan(r, m.cfg.Platform.Timeout(), now)
		return nil
	})
	m.mu.Lock()
	m.generation++
	delete(m.cache, name)
	m.mu.Unlock()
	if err == nil {
		m.due.Notify()
	}
	return record, err
}

// Reread tells the manager that something else has given a session a new token.
func (m *Manager) Reread(name string) {
	m.invalidate(name)
	m.due.Notify()
	m.cfg.Usable(name)
}

// RereadAll tells the manager that it may have missed a Reread for any session.
func (m *Manager) RereadAll() {
	m.mu.Lock()
	m.generation++
	clear(m.cache)
	m.mu.Unlock()
	m.due.Notify()
}

// invalidate removes the session's tokens from memory.
func (m *Manager) invalidate(name string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.generation++
	delete(m.cache, name)
	delete(m.unsaved, name)
}

// newVersion is random, so that a session that is removed and added again does not
// repeat a version. The result is never 0, and fits a float64 JSON number exactly.
func newVersion() int64 { return 1 + rand.Int64N(1<<52) }
