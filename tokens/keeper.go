package tokens

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/util/wait"
)

// A Gateway is the platform of one app.
type Gateway interface {
	// Now is the platform's clock.
	Now() time.Time
	// Timeout is the longest that a request can be under way.
	Timeout() time.Duration
	// Refresh waits until a call may go, gets the token from ready, and sends
	// one refresh request, which it finishes even if ctx ends. An error means
	// that nothing was sent.
	Refresh(ctx context.Context, ready func() (client.Token, error)) (client.Token, client.Result, error)
}

// Config is what a Keeper works with.
type Config struct {
	App     string
	Store   Store
	Keys    *Keyring
	Gateway Gateway
	Policy  Policy
	// Usable, if set, is called when a session has been given a new token, or
	// may have seemed expired under a wrong clock.
	Usable func(name string)
	Log    *slog.Logger // the default is slog.Default
}

// A Keeper looks after the sessions of one app. Only one may do so at a time.
type Keeper struct {
	cfg     Config
	policy  atomic.Pointer[Policy]
	due     wait.Signal // a due time has changed, or a refresh has ended
	replan  wait.Signal
	misled  atomic.Bool    // sessions may have seemed expired that are not
	running sync.WaitGroup // refreshes

	mu      sync.Mutex // guards everything below
	cache   map[string]entry
	changes uint64           // counts changes, so that a slow read caches nothing stale
	unsaved map[string]entry // refreshed tokens that the store has yet to take
	flights map[string]*flight
	stopped bool
	stop    chan struct{}
}

// maxCached bounds the memory that tokens take, however many sessions there are.
const maxCached = 20_000

type entry struct {
	Grant
	expiresAt time.Time
	refused   bool
}

// NewKeeper returns a keeper, which refreshes by itself only while it is run.
func NewKeeper(cfg Config) *Keeper {
	if cfg.Log == nil {
		cfg.Log = slog.Default()
	}
	if cfg.Usable == nil {
		cfg.Usable = func(string) {}
	}
	k := &Keeper{
		cfg: cfg, due: wait.NewSignal(), replan: wait.NewSignal(), stop: make(chan struct{}),
		cache: map[string]entry{}, unsaved: map[string]entry{}, flights: map[string]*flight{},
	}
	k.SetPolicy(cfg.Policy)
	return k
}

// SetPolicy changes the policy, and has every session's times worked out anew.
func (k *Keeper) SetPolicy(p Policy) {
	k.policy.Store(&p)
	k.replan.Notify()
}

// ClockCorrected tells the keeper that the gateway's clock is not what it seemed.
// Every session's times are worked out anew, and Usable is called for those alive.
func (k *Keeper) ClockCorrected() {
	k.misled.Store(true)
	k.replan.Notify()
}

// A Grant is a session's access token at one moment.
type Grant struct {
	Token   string
	Version int64
}

// ErrExpired means that a session has run out, or that the platform refuses it.
var ErrExpired = errors.New("the session has expired")

// Grant returns the session's current token. The error is ErrNoSession or
// ErrExpired when there is none to send.
func (k *Keeper) Grant(ctx context.Context, name string) (Grant, error) {
	k.mu.Lock()
	e, ok := k.unsaved[name]
	if !ok {
		e, ok = k.cache[name]
	}
	changes := k.changes
	k.mu.Unlock()

	if !ok {
		r, err := k.cfg.Store.Session(ctx, k.cfg.App, name)
		if err != nil {
			return Grant{}, err
		}
		p, err := k.cfg.Keys.openPair(r)
		if err != nil {
			return Grant{}, err
		}
		e = entry{Grant{p.Access, r.Version}, r.ExpiresAt, r.Refused}
		k.mu.Lock()
		if len(k.cache) >= maxCached {
			clear(k.cache)
		}
		if k.changes == changes {
			k.cache[name] = e
		}
		k.mu.Unlock()
	}
	if e.refused || reached(e.expiresAt, k.cfg.Gateway.Now()) {
		return Grant{}, ErrExpired
	}
	return e.Grant, nil
}

// Import stores a session's tokens, and reports whether the session is new. It
// revives a dead session, but opens no gate. issued says that the platform made
// the token just now, so that its whole life is known.
func (k *Keeper) Import(ctx context.Context, name string, t client.Token, issued bool) (Record, bool, error) {
	// A shared gate is left out: it would put the session behind those just served.
	wait, err := k.cfg.Store.GateWait(ctx, k.ownGates(name, t.Access), k.policy.Load().MinInterval)
	if err != nil {
		return Record{}, false, err
	}
	var created bool
	r, err := k.change(ctx, name, func(r *Record, now time.Time) error {
		created = r.Version == 0
		aliases := []string{Alias(r.App, t.Access)}
		if t.Refresh != "" && t.Refresh != t.Access {
			aliases = append(aliases, Alias(r.App, t.Refresh))
		}
		if current, err := k.cfg.Keys.openPair(*r); err == nil && !r.Dead &&
			slices.Equal(r.Aliases, aliases) && current != (pair{t.Access, t.Refresh}) {
			// The same file is being imported again, and these tokens have been
			// rotated since: they are dead, and ours are the only live ones. Only
			// the platform can say otherwise: an expiry may be a wrong clock's work.
			return nil
		}
		*r = Record{
			App: r.App, Name: r.Name, Version: newVersion(), Aliases: aliases,
			Refreshable: t.Refreshable, ImportedAt: now, RefreshedAt: r.RefreshedAt,
			ExpiresAt: t.ExpiresAt, NotBefore: now.Add(wait),
		}
		if issued {
			r.RefreshedAt = now
		} else if !r.RefreshedAt.Before(now) {
			r.RefreshedAt = now.Add(-time.Nanosecond)
		}
		return k.cfg.Keys.sealPair(r, pair{t.Access, t.Refresh})
	})
	if err != nil {
		return Record{}, false, err
	}
	k.forget(name)
	k.cfg.Usable(name)
	return r, created, nil
}

// Alias returns the fingerprint under which an imported token finds its session.
func Alias(app, accessToken string) string { return fingerprint("token\x00"+app, accessToken) }

// Remove deletes a session. Its gate stays shut, and its jobs wait.
func (k *Keeper) Remove(ctx context.Context, name string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := k.cfg.Store.RemoveSession(context.WithoutCancel(ctx), k.cfg.App, name); err != nil {
		return err
	}
	k.forget(name)
	return nil
}

// errStale declines a change that was meant for a token since replaced.
var errStale = errors.New("the token has been replaced")

// Refused notes that the platform refused a grant, for the given reason. Unless
// the token has been replaced meanwhile, the session counts as expired and is
// refreshed as soon as the gate allows.
func (k *Keeper) Refused(ctx context.Context, name string, g Grant, reason string) error {
	// The refusal may be the work of a refresh whose reply is still on its way.
	if err := k.awaitReply(ctx, name); err != nil {
		return err
	}
	if current, err := k.Grant(ctx, name); current != g || err != nil {
		return nil // without a grant there is nothing left to withdraw
	}
	_, err := k.change(ctx, name, func(r *Record, _ time.Time) error {
		if r.Version != g.Version || r.Refused {
			return errStale
		}
		r.Refused, r.LastError = true, "the platform refused the token: "+reason
		return nil
	})
	if errors.Is(err, errStale) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("mark session %s as refused: %w", name, err)
	}
	k.cfg.Log.Warn("session refused; its jobs wait", "session", name, "reason", reason)
	return nil
}

// change edits a session and works out its times again.
func (k *Keeper) change(ctx context.Context, name string, edit func(r *Record, now time.Time) error) (Record, error) {
	if err := ctx.Err(); err != nil {
		return Record{}, err
	}
	// A write that is given up on may still land, behind the cache's back.
	r, err := k.cfg.Store.ChangeSession(context.WithoutCancel(ctx), k.cfg.App, name, func(r *Record) error {
		now := k.cfg.Gateway.Now().Round(0)
		r.doubtGate(now)
		if err := edit(r, now); err != nil {
			return err
		}
		k.policy.Load().plan(r, now)
		return nil
	})
	k.mu.Lock()
	k.changes++
	delete(k.cache, name)
	k.mu.Unlock()
	if err == nil {
		k.due.Notify()
	}
	return r, err
}

// Reread tells the keeper that something else has given a session a new token.
func (k *Keeper) Reread(name string) {
	k.forget(name)
	k.due.Notify()
	k.cfg.Usable(name)
}

// RereadAll tells the keeper that it may have missed such news of any session.
func (k *Keeper) RereadAll() {
	k.mu.Lock()
	k.changes++
	clear(k.cache)
	k.mu.Unlock()
	k.due.Notify()
}

// forget drops whatever is held in memory of the session's tokens.
func (k *Keeper) forget(name string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.changes++
	delete(k.cache, name)
	delete(k.unsaved, name)
}

// newVersion is random, so that a session removed and added again does not
// repeat an old one. It is never 0, and is exact as a JSON number anywhere.
func newVersion() int64 { return 1 + rand.Int64N(1<<52) }
