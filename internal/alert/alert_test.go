package alert_test

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/alert"
	"github.com/signpace/signpace/internal/apitypes"
)

const soon = 5 * time.Second

var hook, other = target(alert.Webhook, "hook"), target(alert.Webhook, "other")

func TestChangesAreGroupedAndSentOnce(t *testing.T) {
	withFixture(t, func(f *fixture) {
		f.start(hook)
		f.setConditions(warning("gateway_down"))
		f.advance(2500 * time.Millisecond)
		f.setConditions(warning("gateway_down"), critical("store_unwritable", 1))
		f.expect(2500*time.Millisecond, "hook", "started store_unwritable, started gateway_down")
		f.setConditions(warning("gateway_down"), critical("store_unwritable", 2))
		f.expect(time.Hour, "hook")
		f.setConditions(warning("gateway_down"))
		f.expect(soon, "hook", "cleared store_unwritable")
		f.setConditions(critical("gateway_down", 0))
		f.expect(soon, "hook", "worsened gateway_down")
	})
}

func TestAppAndSyncDistinguishConditions(t *testing.T) {
	withFixture(t, func(f *fixture) {
		f.setConditions(apitypes.Condition{Name: "n", App: "a"}, apitypes.Condition{Name: "n", App: "b"}, apitypes.Condition{Name: "n", App: "a", Sync: "s"})
		f.start(hook)
		f.expect(0, "hook", "started n, started n, started n")
	})
}

func TestBriefConditionsAndUnknownHealthSendNothing(t *testing.T) {
	withFixture(t, func(f *fixture) {
		f.setConditions(warning("steady"))
		f.start(hook)
		f.expect(0, "hook", "started steady")
		for range 10 {
			f.setConditions(critical("blip", 0))
			f.advance(2900 * time.Millisecond)
			f.setConditions(warning("steady"))
			f.expect(10300*time.Millisecond, "hook")
		}
		f.locked(func() { f.health = apitypes.Health{} })
		f.expect(time.Minute, "hook")
	})
}

func TestGrowingCountAlertsAtIntervals(t *testing.T) {
	withFixture(t, func(f *fixture) {
		f.setConditions(critical("session_expired", 1))
		f.start(hook)
		f.expect(0, "hook", "started session_expired")
		for n := 2; n < 10; n++ {
			f.setConditions(critical("session_expired", n))
			f.expect(time.Minute, "hook")
		}
		f.expect(time.Hour, "hook", "worsened session_expired")
		f.setConditions(critical("session_expired", 1))
		f.expect(time.Minute, "hook")
		f.setConditions(critical("session_expired", 2))
		f.expect(soon, "hook", "worsened session_expired")
	})
}

func TestUnreachableTargetDelaysNoOtherAndGetsTheNetChange(t *testing.T) {
	withFixture(t, func(f *fixture) {
		f.setConditions(warning("old"))
		f.start(other, hook)
		f.expect(0, "hook", "started old")
		f.expect(0, "other", "started old")
		f.handle("other", func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() })
		f.setConditions(warning("brief"))
		f.expect(soon, "hook", "started brief, cleared old")
		f.setConditions(warning("new"))
		f.expect(soon, "hook", "started new, cleared brief")

		f.advance(time.Hour)
		if n := len(f.takePosts("other")); n < 30 || n > 70 {
			f.t.Errorf("%d attempts in an hour, want about one a minute", n)
		}
		f.equal(strings.Count(f.logged(), "did not answer within"), 4)
		f.handle("other", nil)
		f.expect(2*time.Minute, "other", "started new, cleared old")
	})
}

func TestRestartRepeatsNothingAndStillClears(t *testing.T) {
	withFixture(t, func(f *fixture) {
		f.setConditions(warning("a"), warning("b"))
		f.start(hook)
		f.expect(0, "hook", "started a, started b")
		f.start(hook)
		f.expect(time.Minute, "hook")
		f.stop()
		f.setConditions(warning("a"))
		f.start(hook)
		f.expect(0, "hook", "cleared b")
	})
}

func TestAlertsAreSentWhenTheStoreFails(t *testing.T) {
	for name, store := range map[string]func(release <-chan struct{}) ([]byte, error){
		"fails":   func(<-chan struct{}) ([]byte, error) { return nil, errors.New("disk full") },
		"hangs":   func(release <-chan struct{}) ([]byte, error) { <-release; return nil, nil },
		"garbled": func(<-chan struct{}) ([]byte, error) { return []byte("{"), nil },
		"null":    func(<-chan struct{}) ([]byte, error) { return []byte("null"), nil },
	} {
		t.Run(name, func(t *testing.T) {
			withFixture(t, func(f *fixture) {
				release := make(chan struct{})
				defer close(release)
				f.opts.Load = func(context.Context) ([]byte, error) { return store(release) }
				f.opts.Save = func(context.Context, []byte) error { _, err := store(release); return err }
				f.setConditions(critical("store_unwritable", 0))
				f.start(hook)
				f.expect(time.Minute, "hook", "started store_unwritable")
				f.setConditions()
				f.expect(soon, "hook", "cleared store_unwritable")
				f.stop()
			})
		})
	}
}

func TestNothingClearsWhileTheStoreHidesIt(t *testing.T) {
	withFixture(t, func(f *fixture) {
		f.setConditions(warning("a"), warning("b"))
		f.start(hook)
		f.expect(0, "hook", "started a, started b")
		f.setConditions(apitypes.Condition{Name: "store_unwritable", Severity: apitypes.Critical})
		f.expect(time.Minute, "hook", "started store_unwritable")
		f.setConditions(warning("a"))
		f.expect(soon, "hook", "cleared b, cleared store_unwritable")
	})
}

func TestFailedSaveIsTriedAgain(t *testing.T) {
	withFixture(t, func(f *fixture) {
		save := f.opts.Save
		freed := time.Now().Add(time.Minute)
		f.opts.Save = func(ctx context.Context, data []byte) error {
			if time.Now().Before(freed) {
				return errors.New("disk full")
			}
			return save(ctx, data)
		}
		f.setConditions(warning("a"))
		f.start(hook)
		f.expect(2*time.Minute, "hook", "started a")
		f.locked(func() { f.equal(len(f.saved) > 0, true) })
		f.equal(strings.Count(f.logged(), "disk full"), 1)
	})
}

func TestReloadApplies(t *testing.T) {
	withFixture(t, func(f *fixture) {
		f.setConditions(warning("mild"), critical("grave", 0))
		f.start()
		f.locked(func() { f.equal(f.polls, 0) })
		f.setTargets(hook)
		f.expect(soon, "hook", "started grave, started mild")

		// Neither a new secret nor a new threshold makes it a new target.
		criticalHook := hook
		criticalHook.Secret = "new"
		criticalHook.MinSeverity = apitypes.Critical
		criticalOther := other
		criticalOther.MinSeverity = apitypes.Critical
		f.setTargets(criticalHook, criticalOther)
		f.expect(time.Minute, "hook")
		f.expect(0, "other", "started grave")

		f.setTargets(criticalOther)
		f.setConditions()
		f.expect(time.Minute, "other", "cleared grave")
		f.expect(0, "hook")
		f.locked(func() { f.equal(strings.Contains(string(f.saved), "mild"), false) })
	})
}
