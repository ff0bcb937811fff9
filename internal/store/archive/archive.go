// Package archive copies every record from one store to another, and verifies the
// copy. Each store may be a file or a PostgreSQL database.
package archive

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// An Item is one record of a store. Exactly one field is set. What is encrypted stays
// encrypted. An event has a payload and a reply only if it has its own copy of them.
type Item struct {
	Header        *Header
	Job           *scheduler.Job
	Event         *scheduler.Event
	Session       *tokens.Record
	ScheduleState *scheduler.ScheduleState
	Cooldown      *Cooldown
	Limits        *Limits
	Checkpoint    *Checkpoint
	LedgerEntry   *LedgerEntry
}

// Size returns the bytes of the item's payload and reply.
func (item Item) Size() int {
	switch {
	case item.Job != nil:
		return len(item.Job.Payload) + len(item.Job.Reply)
	case item.Event != nil:
		return len(item.Event.Job.Payload) + len(item.Event.Job.Reply)
	}
	return 0
}

// A Header is a store's metadata.
type Header struct {
	KeyIDs []string
	// DataKey is wrapped by the master key. It is nil if nothing is encrypted yet.
	DataKey []byte
	// InClear is set while some values that an older release stored are not encrypted.
	InClear bool
	LastJob scheduler.ID
	// LastEvent is the greatest event ID that was issued. A receiver could take an
	// event with a reused ID for a duplicate.
	LastEvent uint64
	// Restored is set if the store is a backup that has not had the precautions of a restore.
	Restored bool
}

// A Cooldown is a refresh cooldown. Like Limits, it has an age instead of a time,
// because two stores may use different clocks.
type Cooldown struct {
	Name       string
	Age, Extra time.Duration
}

// Limits is the saved state of one app's limiter.
type Limits struct {
	App   string
	State []byte
	Age   time.Duration
}

// A Checkpoint is the saved progress of a sync.
type Checkpoint struct {
	Sync, Name string
	Data       []byte
}

// A LedgerEntry says what a sync has delivered of one row.
type LedgerEntry struct {
	Sync, Session string
	Key, Data     []byte
}

// An Export passes every item of a store to add, and stops at add's first error.
type Export func(ctx context.Context, add func(Item) error) error

// A Store can be copied from and to. No daemon may be running on it.
type Store interface {
	Export(ctx context.Context, add func(Item) error) error
	// Import fills a store that has no jobs, events or sessions, or returns ErrNotEmpty.
	// It stores jobs as they are: they join no sequence and add no event.
	Import(ctx context.Context, from Export) error
}

// ErrNotEmpty is the error of an Import into a store that is in use.
var ErrNotEmpty = errors.New("the store already has jobs or sessions; copy into an empty store")

// ErrHasKeys is the error of an Import into a store that was opened with master keys.
// That store would go on using its own data key.
var ErrHasKeys = errors.New("open the target of a copy without master keys")

// A Summary counts a store's records. Two summaries are equal only if their
// stores hold the same records.
type Summary struct {
	Jobs     int `json:"jobs"`
	Sessions int `json:"sessions"`
	Others   int `json:"others"`

	digest [sha256.Size]byte // the XOR of the items' hashes, so that their order does not matter
}

func (s *Summary) add(item Item) error {
	switch {
	case item.Job != nil:
		s.Jobs++
		item.Job = new(normalizedJob(*item.Job))
	case item.Event != nil:
		s.Others++
		event := *item.Event
		event.Job = normalizedJob(event.Job)
		normalize(&event.DueAt)
		item.Event = &event
	case item.Session != nil:
		s.Sessions++
		r := *item.Session
		normalize(&r.ImportedAt, &r.RefreshedAt, &r.ExpiresAt, &r.TriedAt, &r.NotBefore, &r.DueAt, &r.RiskAt, &r.AuthorizedUntil)
		item.Session = &r
	case item.Cooldown != nil:
		s.Others++
		item.Cooldown = &Cooldown{Name: item.Cooldown.Name, Extra: item.Cooldown.Extra.Truncate(time.Microsecond)}
	case item.Limits != nil:
		s.Others++
		item.Limits = &Limits{App: item.Limits.App, State: item.Limits.State}
	default:
		s.Others++
	}
	data, err := json.Marshal(item)
	for i, b := range sha256.Sum256(data) {
		s.digest[i] ^= b
	}
	return err
}

func normalizedJob(job scheduler.Job) scheduler.Job {
	job.History = slices.Clone(job.History)
	normalize(&job.RunAt, &job.ExpiresAt, &job.CreatedAt, &job.DueAt, &job.FinishedAt)
	for i := range job.History {
		normalize(&job.History[i].At)
	}
	job.Actions = slices.Clone(job.Actions)
	for i := range job.Actions {
		normalize(&job.Actions[i].At)
	}
	return job
}

// normalize removes what differs between stores: time zones and fractions of a microsecond.
func normalize(times ...*time.Time) {
	for _, t := range times {
		*t = t.Truncate(time.Microsecond).UTC()
	}
}

// Copy copies every record, then reads the copy back and compares the two.
func Copy(ctx context.Context, from, to Store) (Summary, error) {
	var sent, arrived Summary
	err := to.Import(ctx, func(ctx context.Context, add func(Item) error) error {
		return from.Export(ctx, func(item Item) error { return errors.Join(sent.add(item), add(item)) })
	})
	if err != nil {
		return sent, err
	}
	if err := to.Export(ctx, arrived.add); err != nil {
		return sent, fmt.Errorf("read the copy back: %w", err)
	}
	if arrived != sent {
		return sent, errors.New("the copy differs from the original; do not use it")
	}
	return sent, nil
}
