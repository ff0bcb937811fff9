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

func TestChangesAreGroupedAndSaidOnce(t *testing.T) {
	bubble(t, func(r *rig) {
		r.start(hook)
		r.set(warning("gateway_down"))
		r.pass(2500 * time.Millisecond)
		r.set(warning("gateway_down"), critical("store_unwritable", 1))
		r.expect(2500*time.Millisecond, "hook", "started store_unwritable, started gateway_down")
		r.set(warning("gateway_down"), critical("store_unwritable", 2))
		r.expect(time.Hour, "hook")
		r.set(warning("gateway_down"))
		r.expect(soon, "hook", "cleared store_unwritable")
		r.set(critical("gateway_down", 0))
		r.expect(soon, "hook", "worsened gateway_down")
	})
}

func TestAppAndSyncTellConditionsApart(t *testing.T) {
	bubble(t, func(r *rig) {
		r.set(apitypes.Condition{Name: "n", App: "a"}, apitypes.Condition{Name: "n", App: "b"}, apitypes.Condition{Name: "n", App: "a", Sync: "s"})
		r.start(hook)
		r.expect(0, "hook", "started n, started n, started n")
	})
}

func TestBlipsAndUnknownHealthSendNothing(t *testing.T) {
	bubble(t, func(r *rig) {
		r.set(warning("steady"))
		r.start(hook)
		r.expect(0, "hook", "started steady")
		for range 10 {
			r.set(critical("blip", 0))
			r.pass(2900 * time.Millisecond)
			r.set(warning("steady"))
			r.expect(10300*time.Millisecond, "hook")
		}
		r.with(func() { r.health = apitypes.Health{} })
		r.expect(time.Minute, "hook")
	})
}

func TestMoreDeadSessionsAreNewsNowAndThen(t *testing.T) {
	bubble(t, func(r *rig) {
		r.set(critical("session_expired", 1))
		r.start(hook)
		r.expect(0, "hook", "started session_expired")
		for n := 2; n < 10; n++ {
			r.set(critical("session_expired", n))
			r.expect(time.Minute, "hook")
		}
		r.expect(time.Hour, "hook", "worsened session_expired")
		r.set(critical("session_expired", 1))
		r.expect(time.Minute, "hook")
		r.set(critical("session_expired", 2))
		r.expect(soon, "hook", "worsened session_expired")
	})
}

func TestDeadTargetDelaysNoOtherAndGetsTheNetChange(t *testing.T) {
	bubble(t, func(r *rig) {
		r.set(warning("old"))
		r.start(other, hook)
		r.expect(0, "hook", "started old")
		r.expect(0, "other", "started old")
		r.handle("other", func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() })
		r.set(warning("brief"))
		r.expect(soon, "hook", "started brief, cleared old")
		r.set(warning("new"))
		r.expect(soon, "hook", "started new, cleared brief")

		r.pass(time.Hour)
		if n := len(r.take("other")); n < 30 || n > 70 {
			r.t.Errorf("%d attempts in an hour, want about one a minute", n)
		}
		r.equal(strings.Count(r.logged(), "no answer within"), 4)
		r.handle("other", nil)
		r.expect(2*time.Minute, "other", "started new, cleared old")
	})
}

func TestRestartRepeatsNothingAndStillClears(t *testing.T) {
	bubble(t, func(r *rig) {
		r.set(warning("a"), warning("b"))
		r.start(hook)
		r.expect(0, "hook", "started a, started b")
		r.start(hook)
		r.expect(time.Minute, "hook")
		r.stop()
		r.set(warning("a"))
		r.start(hook)
		r.expect(0, "hook", "cleared b")
	})
}

func TestAlertsOutliveTheStore(t *testing.T) {
	for name, store := range map[string]func(release <-chan struct{}) ([]byte, error){
		"fails":   func(<-chan struct{}) ([]byte, error) { return nil, errors.New("disk full") },
		"hangs":   func(release <-chan struct{}) ([]byte, error) { <-release; return nil, nil },
		"garbled": func(<-chan struct{}) ([]byte, error) { return []byte("{"), nil },
		"null":    func(<-chan struct{}) ([]byte, error) { return []byte("null"), nil },
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, func(r *rig) {
				release := make(chan struct{})
				defer close(release)
				r.opts.Load = func(context.Context) ([]byte, error) { return store(release) }
				r.opts.Save = func(context.Context, []byte) error { _, err := store(release); return err }
				r.set(critical("store_unwritable", 0))
				r.start(hook)
				r.expect(time.Minute, "hook", "started store_unwritable")
				r.set()
				r.expect(soon, "hook", "cleared store_unwritable")
				r.stop()
			})
		})
	}
}

func TestNothingClearsWhileTheStoreHidesIt(t *testing.T) {
	bubble(t, func(r *rig) {
		r.set(warning("a"), warning("b"))
		r.start(hook)
		r.expect(0, "hook", "started a, started b")
		r.set(apitypes.Condition{Name: "store_unwritable", Severity: apitypes.Critical})
		r.expect(time.Minute, "hook", "started store_unwritable")
		r.set(warning("a"))
		r.expect(soon, "hook", "cleared b, cleared store_unwritable")
	})
}

func TestFailedSaveIsTriedAgain(t *testing.T) {
	bubble(t, func(r *rig) {
		save, freed := r.opts.Save, time.Now().Add(time.Minute)
		r.opts.Save = func(ctx context.Context, data []byte) error {
			if time.Now().Before(freed) {
				return errors.New("disk full")
			}
			return save(ctx, data)
		}
		r.set(warning("a"))
		r.start(hook)
		r.expect(2*time.Minute, "hook", "started a")
		r.with(func() { r.equal(len(r.saved) > 0, true) })
		r.equal(strings.Count(r.logged(), "disk full"), 1)
	})
}

func TestReloadApplies(t *testing.T) {
	bubble(t, func(r *rig) {
		r.set(warning("mild"), critical("grave", 0))
		r.start()
		r.with(func() { r.equal(r.polls, 0) })
		r.aim(hook)
		r.expect(soon, "hook", "started grave, started mild")

		// Neither a new secret nor a new threshold makes it a new target.
		pickyHook, pickyOther := hook, other
		pickyHook.Secret, pickyHook.MinSeverity, pickyOther.MinSeverity = "new", apitypes.Critical, apitypes.Critical
		r.aim(pickyHook, pickyOther)
		r.expect(time.Minute, "hook")
		r.expect(0, "other", "started grave")

		r.aim(pickyOther)
		r.set()
		r.expect(time.Minute, "other", "cleared grave")
		r.expect(0, "hook")
		r.with(func() { r.equal(strings.Contains(string(r.saved), "mild"), false) })
	})
}
