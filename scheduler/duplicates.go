package scheduler

import (
	"bytes"
	"fmt"
)

// A KeyError reports a key that was used before for a different call.
type KeyError struct {
	Index int // in the submitted jobs
	Key   string
	First ID // 0 when the first use is in the same batch
}

func (e *KeyError) Error() string {
	first := "an earlier job of this batch"
	if e.First != 0 {
		first = "job " + e.First.String()
	}
	return fmt.Sprintf("%q belongs to %s, which makes a different call; use another key", e.Key, first)
}

// makesSameCall reports whether a submitted spec makes the call of an earlier job. It is
// the only place where digests are compared.
//
// A digest is a hash of the call's values as text and then, if they are sent as JSON, a hash
// of that. The second decides where both digests have it. Jobs from older releases do not.
func (s *Spec) makesSameCall(earlier *Job) bool {
	const hashSize = 16
	a, b := s.Digest, earlier.Digest
	switch {
	case len(a) == 2*hashSize && len(b) == 2*hashSize:
		a, b = a[hashSize:], b[hashSize:]
	case len(a) == 2*hashSize:
		a = a[:hashSize]
	case len(b) == 2*hashSize:
		b = b[:hashSize]
	}
	return bytes.Equal(a, b)
}

// FindOriginals decides which jobs of a batch are duplicates. For each job it returns the
// job itself if that is new, the earlier job that it repeats, or nil if its key belongs to
// another call. conflicts explains each nil. A store adds no job if there is a conflict.
//
// holders are the stored jobs that have the keys of the batch. newest has, for each job with
// SkipRepeat, the stored job with the highest ID in its sequence. Both may have repeats.
func FindOriginals(batch, holders, newest []*Job) (originals []*Job, conflicts []*KeyError) {
	type appKey struct{ app, key string }
	type holder struct {
		*Job
		storedID ID
	}
	byKey := make(map[appKey]holder, len(holders))
	for _, j := range holders {
		byKey[appKey{j.App, j.Key}] = holder{j, j.ID}
	}
	last := make(map[Sequence]*Job, len(newest))
	for _, j := range newest {
		last[j.Sequence()] = j
	}
	originals = make([]*Job, len(batch))
	for i, j := range batch {
		first, taken := byKey[appKey{j.App, j.Key}]
		switch {
		case taken && j.makesSameCall(first.Job):
			originals[i] = first.Job
		case taken:
			conflicts = append(conflicts, &KeyError{Index: i, Key: j.Key, First: first.storedID})
		case j.SkipRepeat && j.repeats(last[j.Sequence()]):
			originals[i] = last[j.Sequence()]
		default:
			originals[i] = j
			if j.Key != "" {
				byKey[appKey{j.App, j.Key}] = holder{Job: j}
			}
			if j.OrderingKey != "" {
				last[j.Sequence()] = j
			}
		}
	}
	return originals, conflicts
}

// repeats reports whether newest, the latest job of the spec's sequence, will set the same
// value. A job that has ended never counts: buyers may have changed the value since.
func (s *Spec) repeats(newest *Job) bool {
	return newest != nil && !newest.State.IsFinal() && s.makesSameCall(newest)
}
