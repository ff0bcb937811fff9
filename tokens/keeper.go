package tokens

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/util/wait"
)

// A Gateway is the platform, as one app's Keeper uses it.
type Gateway interface {
	// Now is the platform's clock.
	Now() time.Time
	// Timeout is the longest time that a request can take.
	Timeout() time.Duration
	// Refresh waits until a call is allowed, gets the token from ready, and sends
	// one refresh request. It completes that request even if ctx ends. An error
	// means that nothing was sent.
	Refresh(ctx context.Context, ready func() (client.Token, error)) (client.Token, client.Result, error)
	// Check tries an access token with a harmless read, and returns the seller if the
	// reply names one. The result has no outcome if the platform has no such read.
	Check(ctx context.Context, token client.Token) (Seller, client.Result)
}

// Config holds the settings and dependencies of a Keeper.
type Config struct {
	App string
	// AliasScope takes the place of App in the aliases of tokens. It lets them outlast a rename.
	AliasScope string
	Store      Store
	Keys       *Keyring
	Gateway    Gateway
	Policy     Policy
	// Usable, if set, is called when a session has been given a new token, or
	// may have seemed expired under a wrong clock.
	Usable func(name string)
	Log    *slog.Logger // the default is slog.Default
}

// A Keeper is the token manager of one app: it stores, serves and refreshes the
// app's sessions. An app may have only one Keeper at a time.
type Keeper struct {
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
	Grant
	expiresAt   time.Time
	refused     bool
	unconfirmed bool
}

// NewKeeper returns a keeper. Automatic refreshes happen only during [Keeper.Run].
func NewKeeper(cfg Config) *Keeper {
	if cfg.Log == nil {
		cfg.Log = slog.Default()
	}
	if cfg.Usable == nil {
		cfg.Usable = func(string) {}
	}
	k := &Keeper{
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
	k.SetPolicy(cfg.Policy)
	return k
}

// SetPolicy changes the policy, and makes the keeper recompute every session's times.
func (k *Keeper) SetPolicy(p Policy) {
	k.policy.Store(&p)
	k.replan.Notify()
}

// ClockCorrected tells the keeper that its view of the platform's clock was wrong.
// The keeper recomputes every session's times, and calls Config.Usable for each
// session that has not expired.
func (k *Keeper) ClockCorrected() {
	k.clockCorrected.Store(true)
	k.replan.Notify()
}

// A Grant is a session's access token at one moment.
type Grant struct {
	Token    string
	Version  int64
	SellerID string
}

// ErrExpired means that a session has expired, or that the platform refuses its token.
var ErrExpired = errors.New("the session has expired")

// Grant returns the session's current token. If there is no usable token, the
// error is ErrNoSession or ErrExpired.
func (k *Keeper) Grant(ctx context.Context, name string) (Grant, error) {
	entry, err := k.lookup(ctx, name)
	if err != nil {
		return Grant{}, err
	}
	if entry.unconfirmed {
		return Grant{}, ErrUnconfirmed
	}
	if entry.refused || reached(entry.expiresAt, k.cfg.Gateway.Now()) {
		return Grant{}, ErrExpired
	}
	return entry.Grant, nil
}

// lookup returns the session's token from memory, or else from the store.
func (k *Keeper) lookup(ctx context.Context, name string) (cacheEntry, error) {
	k.mu.Lock()
	entry, ok := k.unsaved[name]
	if !ok {
		entry, ok = k.cache[name]
	}
	generation := k.generation
	k.mu.Unlock()
	if ok {
		return entry, nil
	}

	record, err := k.cfg.Store.Session(ctx, k.cfg.App, name)
	if err != nil {
		return cacheEntry{}, err
	}
	pair, err := k.cfg.Keys.decryptTokens(record)
	if err != nil {
		return cacheEntry{}, err
	}
	entry = cacheEntry{
		Grant:       Grant{Token: pair.Access, Version: record.Version, SellerID: record.SellerID},
		expiresAt:   record.ExpiresAt,
		refused:     record.Refused,
		unconfirmed: record.Unconfirmed,
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if len(k.cache) >= maxCached {
		clear(k.cache)
	}
	if k.generation == generation {
		k.cache[name] = entry
	}
	return entry, nil
}

// Alias returns the fingerprint that maps an imported token to its session.
func Alias(app, accessToken string) string { return fingerprint("token\x00"+app, accessToken) }

// Remove deletes a session. Its refresh cooldown continues, and its jobs wait.
// The app's own session is added again for the seller keep, and gets a new token.
func (k *Keeper) Remove(ctx context.Context, name string, keep Seller) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := k.cfg.Store.RemoveSession(context.WithoutCancel(ctx), k.cfg.App, name); err != nil {
		return err
	}
	k.invalidate(name)
	return k.addOwnSession(ctx, keep)
}

// errStale cancels an update that was meant for a token that has been replaced.
var errStale = errors.New("the token has been replaced")

// update edits a stored session and recomputes its times.
func (k *Keeper) update(ctx context.Context, name string, edit func(r *Record, now time.Time) error) (Record, error) {
	if err := ctx.Err(); err != nil {
		return Record{}, err
	}
	// A canceled write may still be committed, which would leave the cache stale.
	record, err := k.cfg.Store.ChangeSession(context.WithoutCancel(ctx), k.cfg.App, name, func(r *Record) error {
		now := k.cfg.Gateway.Now().Round(0)
		r.resetSuspectCooldown(now)
		if err := edit(r, now); err != nil {
			return err
		}
		k.policy.Load().plan(r, k.cfg.Gateway.Timeout(), now)
		return nil
	})
	k.mu.Lock()
	k.generation++
	delete(k.cache, name)
	k.mu.Unlock()
	if err == nil {
		k.due.Notify()
	}
	return record, err
}

// Reread tells the keeper that something else has given a session a new token.
func (k *Keeper) Reread(name string) {
	k.invalidate(name)
	k.due.Notify()
	k.cfg.Usable(name)
}

// RereadAll tells the keeper that it may have missed a Reread for any session.
func (k *Keeper) RereadAll() {
	k.mu.Lock()
	k.generation++
	clear(k.cache)
	k.mu.Unlock()
	k.due.Notify()
}

// invalidate removes the session's tokens from memory.
func (k *Keeper) invalidate(name string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.generation++
	delete(k.cache, name)
	delete(k.unsaved, name)
}

// newVersion is random, so that a session that is removed and added again does not
// repeat a version. The result is never 0, and fits a float64 JSON number exactly.
func newVersion() int64 { return 1 + rand.Int64N(1<<52) }
