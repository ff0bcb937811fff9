// Package storetest is the suite that every store must pass. It requires only what
// the interfaces guarantee: notifications may be late, times are exact to the
// microsecond, and IDs need only increase.
package storetest

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// A Store is everything that the suite tests.
type Store interface {
	scheduler.Store
	tokens.Store
	limiter.Store
	syncs.Store
	SwapLedgerEntries(ctx context.Context, sync, session, guard string, old []byte, values map[string][]byte) (bool, error)

	DeleteJob(ctx context.Context, id scheduler.ID) error
	DismissEvents(ctx context.Context, f scheduler.EventFilter) (int, error)
	EventJob(ctx context.Context, id uint64) (scheduler.Job, error)
	DueEvents(ctx context.Context, app, callback string, now time.Time, limit int) ([]scheduler.Event, time.Time, error)
	SettleEvents(ctx context.Context, app string, delivered, failed []scheduler.Event) error
	EventQueues(ctx context.Context) ([]scheduler.EventQueue, error)
	RecentFailures(ctx context.Context, app string, since time.Time, limit int) ([]scheduler.Job, error)
}

// Run tests the stores that open returns. Each store must be empty, and its caller
// must own the apps "a" and "b".
func Run(t *testing.T, open func(t *testing.T) Store) {
	for name, test := range map[string]func(suite){
		"Enqueue":         suite.enqueue,
		"Keys":            suite.keys,
		"Jobs":            suite.jobs,
		"RawMethod":       suite.rawMethod,
		"Amend":           suite.amend,
		"Tally":           suite.byState,
		"AmendMany":       suite.amendMany,
		"AmendMixed":      suite.amendMixed,
		"Await":           suite.await,
		"Prune":           suite.prune,
		"DeleteJob":       suite.deleteJob,
		"DismissEvents":   suite.dismissEvents,
		"Watch":           suite.watch,
		"Promote":         suite.promote,
		"Claim":           suite.claim,
		"ClaimRace":       suite.claimRace,
		"Release":         suite.release,
		"Fire":            suite.fire,
		"Sequence":        suite.sequence,
		"JoinWhenDue":     suite.joinWhenDue,
		"Replace":         suite.replace,
		"ReplaceRequeued": suite.replaceRequeued,
		"RetryInSequence": suite.retryInSequence,
		"SkipRepeat":      suite.skipRepeat,
		"OrderedKeys":     suite.orderedKeys,
		"Expiry":          suite.expiry,
		"Verify":          suite.verify,
		"SequenceNews":    suite.sequenceNotifications,
		"Model":           suite.model,
		"Search":          suite.search,
		"Events":          suite.events,
		"EventOfEveryEnd": suite.eventOfEveryEnd,
		"WholeEvents":     suite.wholeEvents,
		"RecentFailures":  suite.recentFailures,
		"ChangeSession":   suite.changeSession,
		"Sessions":        suite.sessions,
		"Census":          suite.sessionCounts,
		"Cooldowns":       suite.cooldowns,
		"CooldownRace":    suite.cooldownRace,
		"Limits":          suite.limits,
		"Ledger":          suite.ledger,
		"LedgerSwap":      suite.ledgerSwap,
		"Checkpoints":     suite.checkpoints,
	} {
		t.Run(name, func(t *testing.T) { test(suite{t, open(t)}) })
	}
}

// Keys returns a keyring with one key, which the name decides.
func Keys(name string) *tokens.Keyring {
	raw := sha256.Sum256([]byte(name))
	return must(tokens.ParseKeyring(base64.StdEncoding.EncodeToString(raw[:])))
}

type suite struct {
	*testing.T
	db Store
}

var epoch = time.Date(2027, 1, 5, 8, 0, 0, 123456000, time.UTC)

func at(hours int) time.Time { return epoch.Add(time.Duration(hours) * time.Hour) }

// must unwraps a result. It panics on an error, because a helper that takes two
// results cannot also take the test. The panic shows the line.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (s suite) noError(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s suite) wantError(err, want error) {
	s.Helper()
	if !cmp.Equal(err, want, cmpopts.EquateErrors()) {
		s.Errorf("the error is %v, want %v", err, want)
	}
}

func checkEqual[T any](s suite, what string, got, want T) {
	s.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty(), cmpopts.EquateApproxTime(time.Microsecond)); diff != "" {
		s.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

// concurrently runs f in eight goroutines at once.
func concurrently(f func()) {
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(f)
	}
	wg.Wait()
}

func (s suite) limits() {
	ctx := s.Context()
	start := time.Now()
	s.noError(s.db.SaveLimits(ctx, "a", []byte("old")))
	s.noError(s.db.SaveLimits(ctx, "a", []byte("\x00\xffnew")))
	state, age, err := s.db.Limits(ctx, "a")
	s.noError(err)
	checkEqual(s, "state", string(state), "\x00\xffnew")
	checkEqual(s, "age is not overstated", age >= 0 && age <= time.Since(start), true)
	state, _, err = s.db.Limits(ctx, "b")
	s.noError(err)
	checkEqual(s, "another app has no state", state == nil, true)
}

func (s suite) checkpoints() {
	ctx := s.Context()
	s.noError(s.db.SaveCheckpoint(ctx, "a", "订单", "x", []byte("old")))
	s.noError(s.db.SaveCheckpoint(ctx, "a", "订单", "x", []byte("\x00\xffnew")))
	checkEqual(s, "checkpoint", string(must(s.db.Checkpoint(ctx, "订单", "x"))), "\x00\xffnew")
	checkEqual(s, "another sync has none", must(s.db.Checkpoint(ctx, "订", "单x")) == nil, true)
}
