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

	"github.com/signpace/signpace/client"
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

// A rig is a keeper with a real store, under fake time. It is the Gateway too,
// where a refresh adds "+" to the token.
type rig struct {
	*testing.T
	*tokens.Keeper
	tokens.Store
	keys   *tokens.Keyring
	policy tokens.Policy
	stop   func()

	skew    atomic.Int64 // of the gateway's clock
	banned  atomic.Bool
	full    atomic.Bool // the disk
	slow    atomic.Bool // the disk
	changes atomic.Int64

	mu     sync.Mutex // guards the fields below
	answer client.Result
	sent   []string
}

func run(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "db")
		db := must(storage.Open(path, storage.Options{}))
		r := &rig{
			T: t, Store: db, keys: must(tokens.ParseKeyring(tokens.NewKey())), stop: func() {},
			policy: tokens.Policy{Schedule: every(1000 * day), Margin: 7 * day, MinInterval: time.Hour},
			answer: client.Result{Outcome: client.OK, Sent: true},
		}
		t.Cleanup(func() {
			r.stop()
			r.ok(errors.Join(db.Close(), storage.Verify(path, nil)))
		})
		r.restart()
		test(r)
	})
}

func (r *rig) restart() {
	r.stop()
	k := tokens.NewKeeper(tokens.Config{App: "app", Store: r, Keys: r.keys, Gateway: r, Policy: r.policy, Log: slog.New(slog.DiscardHandler)})
	ctx, cancel := context.WithCancel(r.Context())
	var wg sync.WaitGroup
	wg.Go(func() { k.Run(ctx) })
	r.Keeper, r.stop = k, func() { cancel(); wg.Wait() }
	synctest.Wait()
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *rig) ok(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) ChangeSession(ctx context.Context, app, name string, change func(*tokens.Record) error) (tokens.Record, error) {
	if r.changes.Add(1) > 200 {
		return tokens.Record{}, errors.New("the keeper spins")
	}
	if r.full.Load() {
		return tokens.Record{}, errors.New("disk full")
	}
	if r.slow.Load() {
		// As with a real store, the write lands even if its caller has gone.
		done := make(chan tokens.Record, 1)
		time.AfterFunc(time.Minute, func() { done <- must(r.Store.ChangeSession(context.WithoutCancel(ctx), app, name, change)) })
		select {
		case record := <-done:
			return record, nil
		case <-ctx.Done():
			return tokens.Record{}, ctx.Err()
		}
	}
	return r.Store.ChangeSession(ctx, app, name, change)
}

func (r *rig) Now() time.Time         { return time.Now().Add(time.Duration(r.skew.Load())) }
func (r *rig) Timeout() time.Duration { return 3 * roundTrip }

func (r *rig) Refresh(ctx context.Context, ready func() (client.Token, error)) (client.Token, client.Result, error) {
	if r.banned.Load() {
		<-ctx.Done()
		return client.Token{}, client.Result{}, ctx.Err()
	}
	token, err := ready()
	if err != nil {
		return token, client.Result{}, err
	}
	r.mu.Lock()
	r.sent = append(r.sent, token.Access)
	res := r.answer
	r.mu.Unlock()
	time.Sleep(roundTrip)
	if res.Outcome == client.OK {
		token = r.token(token.Access+"+", life)
	}
	return token, res, nil
}

func (r *rig) answerWith(outcome client.Outcome, sent bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answer = client.Result{Outcome: outcome, Sent: sent}
}

func (r *rig) token(access string, left time.Duration) client.Token {
	return client.Token{Access: access, Refresh: "refresh", Refreshable: true, ExpiresAt: r.Now().Add(left)}
}

func (r *rig) add(name, access string, left time.Duration) {
	r.Helper()
	_, _, err := r.Import(r.Context(), name, r.token(access, left), false)
	r.ok(err)
	synctest.Wait()
}

func (r *rig) grants(name, want string) {
	r.Helper()
	if g, err := r.Grant(r.Context(), name); g.Token != want {
		r.Errorf("%s has the token %q (%v), want %q", name, g.Token, err, want)
	}
}

// hasSent checks the tokens sent for refreshing since it was last asked.
func (r *rig) hasSent(want string) {
	r.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	if got := strings.Join(r.sent, " "); got != want {
		r.Errorf("refreshed %q, want %q", got, want)
	}
	r.sent = nil
}
