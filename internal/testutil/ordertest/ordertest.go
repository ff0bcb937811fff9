// Package ordertest checks the guarantee about ordering keys (P9) against the
// sandbox's record of calls.
package ordertest

import (
	"fmt"
	"maps"
	"slices"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
)

// A Write is a job that was submitted with an ordering key.
type Write struct {
	Key     string // must differ between apps and between sessions
	Mark    string // identifies the write's calls
	Replace bool
	Job     apitypes.Job // in its final state
	// MayBeLate excuses an uncertain write that a frozen daemon may have sent after
	// it had lost the app.
	MayBeLate bool
}

// A Report has the violations, and counts that show how much the record proves.
type Report struct {
	Violations []string
	Keys       int
	// These count only the writes that have a later write with the same key.
	Retried, Replaced, Uncertain, Failed int
}

// Audit checks that each key's calls arrived in order, and that its last value is
// left standing. The writes are in the order of their submission. mark returns the
// Mark that a call carries, if any.
//
// A write that is failed or uncertain need not have been carried out. The caller
// checks that there was a reason for that state.
func Audit(writes []Write, calls []sandbox.Call, mark func(sandbox.Call) string) Report {
	sequences := map[string]*sequence{}
	byMark := map[string]*entry{}
	for _, w := range writes {
		if sequences[w.Key] == nil {
			sequences[w.Key] = &sequence{}
		}
		s := sequences[w.Key]
		e := &entry{Write: w, position: len(s.entries)}
		s.entries = append(s.entries, e)
		byMark[w.Mark] = e
	}
	for _, call := range calls {
		if e := byMark[mark(call)]; e != nil {
			sequences[e.Key].arrive(e, call.Done)
		}
	}

	report := Report{Keys: len(sequences)}
	for _, key := range slices.Sorted(maps.Keys(sequences)) {
		s := sequences[key]
		s.checkReplacements()
		s.checkLastValue()
		if len(s.faults) > 0 {
			report.Violations = append(report.Violations, fmt.Sprintf("key %s: %q; the sandbox saw %q", key, s.faults, s.record))
		}
		for _, e := range s.entries[:len(s.entries)-1] {
			report.count(e)
		}
	}
	return report
}

func (r *Report) count(e *entry) {
	if e.calls > 1 {
		r.Retried++
	}
	switch e.Job.State {
	case "canceled":
		r.Replaced++
	case "uncertain":
		r.Uncertain++
	case "failed":
		r.Failed++
	}
}

func (r Report) String() string {
	return fmt.Sprintf("%d ordering keys; ahead of another write, %d were retried, %d replaced, %d uncertain and %d failed",
		r.Keys, r.Retried, r.Replaced, r.Uncertain, r.Failed)
}

// An entry is a write, and what the sandbox saw of it.
type entry struct {
	Write
	position int
	calls    int
	done     bool
}

// A sequence is the writes of one key.
type sequence struct {
	entries  []*entry
	newest   *entry // of those that have arrived
	standing *entry // the last to be carried out
	record   []string
	faults   []string
}

func (s *sequence) fault(format string, args ...any) {
	s.faults = append(s.faults, fmt.Sprintf(format, args...))
}

// arrive records a call. A refused call must be in order too, since the daemon
// could not know that it would be refused.
func (s *sequence) arrive(e *entry, done bool) {
	verdict := " refused"
	if done {
		verdict = " done"
	}
	s.record = append(s.record, e.Mark+verdict)
	e.calls++
	switch {
	case s.newest == nil || s.newest.position <= e.position:
		s.newest = e
	case e.MayBeLate && e.Job.State == "uncertain":
		return
	default:
		s.fault("%s arrived after %s", e.Mark, s.newest.Mark)
	}
	if done {
		e.done = true
		s.standing = e
	}
}

// checkReplacements checks that only a later write with Replace canceled a write.
func (s *sequence) checkReplacements() {
	for i, e := range s.entries {
		replaces := func(later *entry) bool { return later.Replace && later.Job.ID == e.Job.SupersededBy }
		if e.Job.State == "canceled" && !slices.ContainsFunc(s.entries[i+1:], replaces) {
			s.fault("%s was canceled, but no later write replaced it", e.Mark)
		}
	}
}

// checkLastValue checks that the platform is left with the last write that has no
// reason to be missing.
func (s *sequence) checkLastValue() {
	for _, e := range slices.Backward(s.entries) {
		mayBeMissing := slices.Contains([]string{"failed", "uncertain", "canceled"}, e.Job.State)
		if mayBeMissing && !e.done {
			continue
		}
		if s.standing != e {
			s.fault("the last value, %s, is not left standing, and its job is %s", e.Mark, e.Job.State)
		}
		return
	}
}
