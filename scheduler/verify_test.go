package scheduler

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

// play applies the steps of a script to a new job, and returns it with the time that it waited.
func play(t *testing.T, recovery Recovery, script string) (Job, time.Duration) {
	t.Helper()
	start := time.Unix(1e9, 0)
	now := start
	j := NewJob(Spec{Lane: Lane{Method: "write"}}, now)
	answer := func(outcome platform.Outcome) Result { return Result{Result: platform.Result{Outcome: outcome}} }
	for step := range strings.FieldsSeq(script) {
		if j.State.IsFinal() {
			t.Fatalf("the job is %s before %q", j.State, step)
		}
		now = j.DueAt
		attempt := attemptContext{recovery: recovery, retry: Retry{MaxAttempts: 2}, began: now, ended: now}
		switch step {
		case "crash":
			j.interrupt("crash", false, recovery, now)
		case "cancel":
			_ = j.Cancel(now) // the state shows a refusal
		case "expire":
			j.ExpiresAt = now
			j.Promote(now)
		case "hit":
			j.applyReading(Reading{Result: answer(platform.OK)}, now, now)
		case "part":
			j.applyReading(Reading{Result: answer(platform.OK), Shown: j.Doubt.Shown + 1, NextMethod: "read"}, now, now)
		case "miss":
			j.applyReading(Reading{Result: answer(platform.OK), NextMethod: "read", Found: "other"}, now, now)
		case "outage":
			j.applyReading(Reading{Result: Result{Result: platform.Result{Outcome: platform.Unknown}, Excused: true}}, now, now)
		case "broken":
			j.applyReading(Reading{Result: answer(platform.Retry)}, now, now)
		case "forbidden":
			j.applyReading(Reading{Result: answer(platform.Rejected)}, now, now)
		case "doubted":
			attempt.recovery.DoubtsRefusal = true
			j.applyResult(answer(platform.Rejected), attempt)
		default:
			j.applyResult(answer(platform.Outcome(step)), attempt)
		}
	}
	return j, now.Sub(start)
}

func TestVerifyPhase(t *testing.T) {
	const verifying State = "verifying"
	var (
		ship    = Recovery{ReadMethod: "read"}
		set     = Recovery{ReadMethod: "read", Resend: true}
		bareSet = Recovery{Resend: true}
		misses  = strings.Repeat(" miss", len(readDelays))
	)
	for _, c := range []struct {
		name     string
		recovery Recovery
		script   string
		want     State
	}{
		{"no rule", Recovery{}, "unknown", Uncertain},
		{"lost reply", ship, "unknown", verifying},
		{"crash", ship, "crash", verifying},
		{"shown late", ship, "unknown miss miss hit", Succeeded},
		{"never shown", ship, "unknown" + misses, Uncertain},
		{"a long batch", ship, "unknown" + strings.Repeat(" part", 50), verifying},
		{"plain refusal", ship, "rejected", Failed},
		{"failures that did nothing", ship, "retry retry", Failed},
		{"doubted refusal, shown", ship, "doubted hit", Succeeded},
		{"doubted refusal, not shown", ship, "doubted" + misses, Failed},
		{"an outage only delays", ship, "unknown" + strings.Repeat(" outage", 100) + " hit", Succeeded},
		{"a read that always fails", ship, "unknown" + strings.Repeat(" broken", ReadRetry.MaxAttempts), Uncertain},
		{"a read that is refused", ship, "unknown forbidden", Uncertain},
		{"crash during a read", ship, "unknown crash", verifying},
		{"expiry during the phase", ship, "unknown expire", verifying},
		{"cancel during the phase", ship, "unknown cancel", Uncertain},
		{"a set is sent again", set, "unknown", Queued},
		{"a set is sent again after a crash", bareSet, "crash ok", Succeeded},
		{"a set runs out", set, "unknown unknown", verifying},
		{"a set runs out without a rule", bareSet, "unknown unknown", Uncertain},
		{"a set is refused after an unknown result", set, "unknown rejected" + misses, Uncertain},
		{"the same without a rule", bareSet, "unknown retry", Uncertain},
		{"a set in doubt expires", set, "unknown expire", Uncertain},
		{"a set in doubt is canceled", set, "unknown cancel", Uncertain},
		{"a set that did nothing is canceled", set, "retry cancel", Canceled},
	} {
		t.Run(c.name, func(t *testing.T) {
			j, _ := play(t, c.recovery, c.script)
			got := j.State
			if j.IsVerifying() && got == Queued {
				got = verifying
			}
			if got != c.want || j.State.IsFinal() && j.Doubt != nil {
				t.Errorf("the job is %s with %+v, want %s", got, j.Doubt, c.want)
			}
			if verified := !j.VerifiedAt().IsZero(); verified != strings.HasSuffix(c.script, "hit") {
				t.Errorf("verified is %t", verified)
			}
		})
	}
}

func TestVerifyPhaseLastsAFewMinutes(t *testing.T) {
	_, first := play(t, Recovery{ReadMethod: "read"}, "unknown hit")
	_, all := play(t, Recovery{ReadMethod: "read"}, "unknown"+strings.Repeat(" miss", len(readDelays)))
	if first > 5*time.Second || all < 2*time.Minute || all > 5*time.Minute {
		t.Errorf("the reads come after %v to %v", first, all)
	}
}

func TestVerifyingJobCannotBeRetried(t *testing.T) {
	j, _ := play(t, Recovery{ReadMethod: "read"}, "unknown")
	for _, err := range []error{j.Retry(j.DueAt), j.ForceRetry(j.DueAt)} {
		if !errors.Is(err, ErrState) || !j.IsVerifying() {
			t.Errorf("a retry gave %v", err)
		}
	}
}
