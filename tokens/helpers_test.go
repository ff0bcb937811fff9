package tokens_test

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

const (
	day       = 24 * time.Hour
	life      = 30 * day
	roundTrip = 10 * time.Second
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type every time.Duration

func (e every) Next(t time.Time) time.Time { return t.Truncate(time.Duration(e)).Add(time.Duration(e)) }

// A fixture is a manager with a real store, under fake time. It is also the fake
// platform, where a refresh adds "+" to the token.
type fixture struct {
	*testing.T
	*tokens.Manager
	tokens.Store
	keys   *tokens.Keyring
	policy tokens.Policy
	stop   func()

	skew       atomic.Int64 // of the platform's clock
	banned     atomic.Bool
	full       atomic.Bool // the disk
	slow       atomic.Bool // the disk
	unreadable atomic.Bool // the disk
	changes    atomic.Int64

	mu     sync.Mutex // guards the fields below
	answer platform.Result
	sent   []string
	renew  func(old platform.Token) platform.Token // makes the token of a successful refresh
}

func run(t *testing.T, test func(*fixture)) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "db")
		db := must(storage.Open(path, storage.Options{}))
		f := &fixture{
			T:      t,
			Store:  db,
			keys:   must(tokens.ParseKeyring(tokens.NewKey())),
			stop:   func() {},
			policy: tokens.Policy{Schedule: every(1000 * day), Margin: 7 * day, MinInterval: time.Hour},
			answer: platform.Result{Outcome: platform.OK, Sent: true},
		}
		f.renew = func(old platform.Token) platform.Token { return f.token(old.Access+"+", life) }
		t.Cleanup(func() {
			f.stop()
			f.noError(errors.Join(db.Close(), storage.Verify(path, nil)))
		})
		f.restart()
		test(f)
	})
}

func (f *fixture) restart() {
	f.stop()
	m := tokens.NewManager(tokens.Config{App: "app", Store: f, Keys: f.keys, Platform: f, Policy: f.policy, Log: slog.New(slog.DiscardHandler)})
	ctx, cancel := context.WithCancel(f.Context())
	var wg sync.WaitGroup
	wg.Go(func() { m.Run(ctx) })
	f.Manager = m
	f.stop = func() { cancel(); wg.Wait() }
	synctest.Wait()
}

func advance(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (f *fixture) noError(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) ChangeSession(ctx context.Context, app, name string, change func(*tokens.Record) error) (tokens.Record, error) {
	if f.changes.Add(1) > 200 {
		return tokens.Record{}, errors.New("the manager spins")
	}
	if f.full.Load() {
		return tokens.Record{}, errors.New("disk full")
	}
	if f.slow.Load() {
		// As with a real store, the write is committed even if ctx ends.
		done := make(chan tokens.Record, 1)
		time.AfterFunc(time.Minute, func() { done <- must(f.Store.ChangeSession(context.WithoutCancel(ctx), app, name, change)) })
		select {
		case record := <-done:
			return record, nil
		case <-ctx.Done():
			return tokens.Record{}, ctx.Err()
		}
	}
	return f.Store.ChangeSession(ctx, app, name, change)
}

func (f *fixture) Session(ctx context.Context, app, name string) (tokens.Record, error) {
	if f.unreadable.Load() {
		return tokens.Record{}, errors.New("disk unreadable")
	}
	return f.Store.Session(ctx, app, name)
}

func (f *fixture) Now() time.Time         { return time.Now().Add(time.Duration(f.skew.Load())) }
func (f *fixture) Timeout() time.Duration { return 3 * roundTrip }

func (f *fixture) Refresh(ctx context.Context, ready func() (platform.Token, error)) (platform.Token, platform.Result, error) {
	if f.banned.Load() {
		<-ctx.Done()
		return platform.Token{}, platform.Result{}, ctx.Err()
	}
	token, err := ready()
	if err != nil {
		return token, platform.Result{}, err
	}
	f.mu.Lock()
	f.sent = append(f.sent, token.Access)
	res := f.answer
	renew := f.renew
	f.mu.Unlock()
	time.Sleep(roundTrip)
	if res.Outcome == platform.OK {
		token = renew(token)
	}
	return token, res, nil
}

func (f *fixture) answerWith(outcome platform.Outcome, sent bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.answer = platform.Result{Outcome: outcome, Sent: sent}
}

// renewUntil makes each refresh keep the tokens, and report the expiry that it gets from expiry.
func (f *fixture) renewUntil(expiry func() time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.renew = func(token platform.Token) platform.Token {
		token.ExpiresAt = expiry()
		return token
	}
}

// record returns the session "s".
func (f *fixture) record() tokens.Record { return must(f.Session(f.Context(), "app", "s")) }

// wantState checks the state of the session "s".
func (f *fixture) wantState(want tokens.State) {
	f.Helper()
	if r := f.record(); r.State(f.Now()) != want {
		f.Errorf("at %s, the session is %s (%s), want %s", f.Now(), r.State(f.Now()), r.LastError, want)
	}
}

func (f *fixture) token(access string, left time.Duration) platform.Token {
	return platform.Token{Access: access, Refresh: "refresh", Refreshable: true, ExpiresAt: f.Now().Add(left)}
}

func (f *fixture) add(name, access string, left time.Duration) {
	f.Helper()
	_, _, err := f.Import(f.Context(), name, tokens.Import{Token: f.token(access, left)})
	f.noError(err)
	synctest.Wait()
}

func (f *fixture) wantToken(name, want string) {
	f.Helper()
	if g, err := f.AccessToken(f.Context(), name); g.Token != want {
		f.Errorf("%s has the token %q (%v), want %q", name, g.Token, err, want)
	}
}

// wantSent checks the tokens sent for refreshing since the last check.
func (f *fixture) wantSent(want string) {
	f.Helper()
	f.mu.Lock()
	defer f.mu.Unlock()
	if got := strings.Join(f.sent, " "); got != want {
		f.Errorf("refreshed %q, want %q", got, want)
	}
	f.sent = nil
}

func (f *fixture) Check(context.Context, platform.Token) (tokens.Seller, platform.Result) {
	return tokens.Seller{}, platform.Result{}
}
