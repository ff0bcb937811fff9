package breaker

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/scheduler"
)

var results = map[string]platform.Result{
	"ok":        {Outcome: platform.OK, Sent: true, Status: 200},
	"refused":   {Outcome: platform.Rejected, Sent: true, Status: 404},
	"throttled": {Outcome: platform.Throttled, Sent: true, Status: 429},
	"unsent":    {Outcome: platform.Retry, Unavailable: true},
	"down":      {Outcome: platform.Unknown, Sent: true, Status: 503, Unavailable: true},
}

// play gives a breaker the results in a script, a second apart. "probe:" marks a probe's.
func play(b *Breaker, script string) {
	for step := range strings.FieldsSeq(script) {
		time.Sleep(time.Second)
		if name, isProbe := strings.CutPrefix(step, "probe:"); isProbe {
			b.RecordProbe(time.Now(), results[name])
		} else {
			b.Record(Call{Job: 1, MaxAttempts: 8, Method: "m", SentAt: time.Now()}, results[name])
		}
	}
}

var trip = strings.Repeat("down ", failureThreshold)

func TestStates(t *testing.T) {
	for _, c := range []struct {
		script   string
		want     State
		admitted int // of three jobs
	}{
		{"down down down ok down down down", Closed, 3},
		{"down down down throttled down down down", Open, 0},
		{trip + "probe:down", Open, 0},
		{trip + "probe:throttled", Open, 0},
		{trip + "refused", Closed, 3},
		{trip + "probe:ok", Closed, 3},
		{trip + "probe:down probe:refused", Closed, 3},
		{trip + "probe:refused", HalfOpen, 1},
		{trip + "probe:ok " + trip + "probe:ok", HalfOpen, 1},
	} {
		synctest.Test(t, func(t *testing.T) {
			b := New(slog.New(slog.DiscardHandler), func() {})
			play(b, c.script)
			admitted := 0
			for range 3 {
				if b.Admit() {
					admitted++
				}
			}
			if got, _ := b.State(); got != c.want || admitted != c.admitted {
				t.Errorf("%s: state %d admits %d, want %d and %d", c.script, got, admitted, c.want, c.admitted)
			}
		})
	}
}

func TestAFailureEndsAJobOnlyIfSomethingElseWasAnswered(t *testing.T) {
	for _, c := range []struct {
		sinceLast, result string
		attemptsLeft      int
		excused, forgiven bool
	}{
		{"", "down", 1, true, false},
		{"probe:down throttled", "down", 1, true, false},
		{"ok", "down", 1, false, false},
		{"probe:refused", "down", 1, false, false},
		{"", "down", 2, false, false},
		{trip, "down", 5, true, false},
		{trip + "probe:down probe:ok", "down", 1, false, true},
		{"probe:down probe:ok", "down", 1, false, true},
		{"probe:down ok", "down", 1, false, false}, // this probe may never succeed
		{"ok", "unsent", 5, true, false},
		{"", "throttled", 5, true, false},
		{"ok", "throttled", 5, false, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			b := New(slog.New(slog.DiscardHandler), func() {})
			call := Call{Job: 2, PreviousAt: time.Now()}
			play(b, c.sinceLast+" "+c.result)
			if got := b.Judge(call, results[c.result], c.attemptsLeft, 0); got.Excused != c.excused || got.Forgiven != c.forgiven {
				t.Errorf("%+v: excused %t, forgiven %t", c, got.Excused, got.Forgiven)
			}
		})
	}
}

func TestARefusedTokenIsTheCallsFaultOnlyIfAnotherCallSucceeded(t *testing.T) {
	// A letter is a refusal of that job, a second after the step before.
	for script, want := range map[string]Blame{
		"a":                            BlameToken,
		"a refresh a":                  BlameCall,
		"a import a":                   BlameUnknown,
		"a b refresh a":                BlameUnknown,
		"a b refresh a ok a":           BlameCall,
		"a b refresh ok a":             BlameUnknown,
		"a b refresh a wait a":         BlameToken,
		"a refresh a ok c":             BlameUnknownCheck,
		"a refresh a ok c d e c d e c": BlameUnknown,
	} {
		synctest.Test(t, func(t *testing.T) {
			var (
				s     Sessions
				got   Blame
				token = Token{Version: 1}
				jobs  = map[string]Call{}
			)
			for step := range strings.FieldsSeq(script) {
				time.Sleep(time.Second)
				switch step {
				case "ok":
					s.Accepted(Call{Method: "other", SentAt: time.Now()})
				case "wait":
					time.Sleep(doubtPeriod)
				case "refresh":
					token = Token{Version: token.Version + 1, ImportedAt: token.ImportedAt, RefreshedAt: time.Now()}
				case "import":
					token = Token{Version: token.Version + 1, ImportedAt: time.Now()}
				default:
					call, refusedBefore := jobs[step]
					call.Job, call.Method = scheduler.ID(step[0]), "m"
					got = s.Refused(call, token, refusedBefore)
					jobs[step] = Call{Previous: platform.Session, PreviousAt: time.Now()}
				}
			}
			if got != want {
				t.Errorf("%s: got %d, want %d", script, got, want)
			}
		})
	}
}
