package lastvalue

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/signpace/signpace/scheduler"
)

const (
	// landingTime is how long after its timeout a write is expected to land.
	landingTime = 15 * time.Minute
	// firstDelay gives the platform's reads time to show a write.
	firstDelay = 20 * time.Second
	// landingDelay is the longest between two checks while a write may land. Later checks only
	// wait for an outage to end or for a person, so they spend less of the quota.
	landingDelay = 5 * time.Minute
	maxDelay     = time.Hour
	// maxAge ends a watch whose key can be neither read nor written.
	maxAge = 30 * 24 * time.Hour

	maxSent      = 100
	maxAbandoned = 100
	// maxRepairs ends a contest with someone else who writes the abandoned value.
	maxRepairs = 5
)

// A record is the stored part of a watch. It names jobs and holds none of their data, so
// nothing of a job is left when the job is deleted or its session is purged.
type record struct {
	ID string `json:"id"`
	// Abandoned has the jobs with an attempt that may still land.
	Abandoned []scheduler.ID `json:"abandoned"`
	// Sent has the latest jobs of the key, in the order of their last attempts.
	Sent []scheduler.ID `json:"sent"`
	// SentAt is when the last one was sent. Stored times are by the platform's clock, which
	// a change of the host's does not move.
	SentAt time.Time `json:"sent_at"`
	// Repairs counts the repairs since the last job was sent. Raises counts those, of any
	// job, that have raised a number.
	Repairs int `json:"repairs,omitempty"`
	Raises  int `json:"raises,omitempty"`
	// Selling has the jobs whose number was seen on its way down. It stands in for seen after a restart.
	Selling []scheduler.ID `json:"selling,omitempty"`
	// Undone has the jobs whose value is gone, and may not be repeated. UndoneAt is when the latest was found.
	Undone   []scheduler.ID `json:"undone,omitempty"`
	UndoneAt time.Time      `json:"undone_at,omitzero"`
	// RestoredAt tells a watch that came from a backup, and so lacks the later jobs.
	RestoredAt time.Time `json:"restored_at,omitzero"`
}

// A watch follows one ordering key. Keeper.mu guards it, except where noted.
type watch struct {
	record
	changes, saved int // the record is stored if these are equal
	writes         int // the attempts of jobs; a check is void if this changes

	// These times are results of time.Now, so they follow the monotonic clock. A start cannot
	// know how long the stop was, and waits the whole landingTime again.
	until      time.Time // when all abandoned attempts have landed, if they ever do
	due        time.Time
	delay      time.Duration // before the check that is due
	isChecking bool
	repeating  chan struct{} // set while a repeat is in flight, and closed after it

	saving   chan struct{} // held while the record is written; it guards isStored
	isStored bool

	// seen has the number that the last check read, for each subject. Only checks use it.
	seen map[string]sighting
}

// A sighting is a number that was read while job was the last write.
type sighting struct {
	job    scheduler.ID
	number int64
}

func newWatch(id string) *watch {
	return &watch{record: record{ID: id}, saving: make(chan struct{}, 1)}
}

func watchID(job *scheduler.Job) string {
	return fmt.Sprintf("%x", sha256.Sum256([]byte(job.Session+"\x00"+job.OrderingKey)))
}

// addSent reports whether the record must be stored before the job is sent.
func (w *watch) addSent(id scheduler.ID, onPlatform time.Time) bool {
	w.SentAt = onPlatform
	if len(w.Sent) == 0 || w.Sent[len(w.Sent)-1] != id {
		w.Sent = moveToEnd(w.Sent, id, maxSent)
		w.Repairs = 0
		w.changes++
	}
	return w.changes != w.saved
}

func (w *watch) addAbandoned(id scheduler.ID) {
	w.Abandoned = moveToEnd(w.Abandoned, id, maxAbandoned)
	w.until = time.Now().Add(landingTime)
	w.changes++
}

// moveToEnd makes id the newest of at most limit IDs. It copies, since a check may be reading ids.
func moveToEnd(ids []scheduler.ID, id scheduler.ID, limit int) []scheduler.ID {
	others := slices.DeleteFunc(slices.Clone(ids), func(other scheduler.ID) bool { return other == id })
	return append(others[max(len(others)-limit+1, 0):], id)
}

// checkSoon starts the series of checks again. It never puts a check off, so a busy key has them too.
func (w *watch) checkSoon() {
	w.delay = firstDelay
	if soon := time.Now().Add(firstDelay); w.due.IsZero() || soon.Before(w.due) {
		w.due = soon
	}
}

// checkLater sets the time of the next check, unless a write has set it during this one.
func (w *watch) checkLater() {
	if w.due.IsZero() {
		// Past until, the delay grows with the time that has gone by, so a short outage delays a check little.
		w.delay = min(3*w.delay, max(landingDelay, time.Since(w.until)/4), maxDelay)
		w.due = time.Now().Add(w.delay)
	}
}
