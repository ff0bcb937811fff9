package scheduler

import (
	"context"
	"errors"
	"strings"
	"time"
)

// A Store keeps jobs. Each method is one atomic step, and is durable when it
// returns.
type Store interface {
	// Enqueue adds all of the jobs or none. It skips the duplicates that
	// FindOriginals reports. The error for a conflict is a *KeyError.
	Enqueue(ctx context.Context, jobs []Job) ([]Receipt, error)
	// Job returns a whole job, or ErrNoJob.
	Job(ctx context.Context, id ID) (Job, error)
	// Jobs lists jobs, newest first, without their payloads and replies.
	Jobs(ctx context.Context, f Filter) (Page, error)
	// RecentFailures lists up to limit of the app's failed jobs that are not dismissed and
	// finished at or after since, newest first, without their payloads and replies.
	RecentFailures(ctx context.Context, app string, since time.Time, limit int) ([]Job, error)
	// Amend updates a job's progress, unless change or [Amendment.Decide] refuses.
	Amend(ctx context.Context, id ID, change func(*Job) error) (Job, error)
	BatchAmender
	// Await wakes the caller each time that the job may have ended, on whichever daemon, until
	// stop is called. Read the job after Await, since it may have ended before.
	Await(id ID) (woken <-chan struct{}, stop func())
	// CountJobs counts each app's jobs, at a cost that does not grow with their number.
	CountJobs(ctx context.Context) (map[string]JobCounts, error)
	// Prune deletes up to limit jobs that reached state before the given time.
	Prune(ctx context.Context, state State, before time.Time, limit int) (int, error)

	// Watch calls f with each notification of new jobs of the app, until stop is
	// called. f must not block. An app has one watcher at a time.
	Watch(app string, f func(Notification)) (stop func())
	// Backlog counts the jobs in each of the app's lanes.
	Backlog(ctx context.Context, app string) (map[Lane]LaneSize, error)
	// Promote puts some of the delayed jobs that are due into their lanes, and expires
	// some of those whose time is up. It returns the next due time or expiry, or the zero time.
	Promote(ctx context.Context, app string, now time.Time) (time.Time, error)
	// Claim marks the first jobs of each lane as running, up to the wanted number,
	// and returns them without their replies. A Claim that returns an error may
	// still have taken effect.
	Claim(ctx context.Context, app string, want map[Lane]int) ([]Job, error)
	// Release stores the progress and reply of a claimed job that is no longer
	// running. A nil reply keeps the stored reply. Releasing the same claim again
	// changes nothing, so a Release that failed may be repeated.
	Release(ctx context.Context, job Job) error

	// ScheduleState returns a schedule's stored state. For a new schedule, only Name is set.
	ScheduleState(ctx context.Context, name string) (ScheduleState, error)
	// Fire stores the tick. If run is not nil, Fire enqueues it as LastJob. If the
	// stored LastJob differs from the tick's, nothing changes, so a Fire that
	// failed may be repeated.
	Fire(ctx context.Context, schedule ScheduleState, run *Job) error
}

// ErrNoJob means that no job with that ID is retained.
var ErrNoJob = errors.New("no such job; it may have passed its retention")

// A Receipt is a submitted job, or the earlier job with the same key.
type Receipt struct {
	Job
	Duplicate bool
}

// A Filter selects jobs. An empty field selects all. Method selects a job by
// its canonical name or by its method as submitted.
type Filter struct {
	OrderingKey string
	Label       string // a part of the label
	// PayloadBytes, if set, adds up to this much of each job's Payload to the list.
	PayloadBytes int

	App, Session, Method, Key string
	State                     State
	Before                    ID  // the Next of the previous page
	Limit                     int // 0 lets the store choose the page size
}

// Matches reports whether the filter selects the job.
func (f Filter) Matches(j Job) bool {
	if f.OrderingKey != "" && f.OrderingKey != j.OrderingKey || !strings.Contains(j.Label, f.Label) {
		return false
	}
	return (f.App == "" || f.App == j.App) &&
		(f.State == "" || f.State == j.State) &&
		(f.Session == "" || f.Session == j.Session) &&
		(f.Method == "" || f.Method == j.Method || f.Method == j.RawMethod) &&
		(f.Key == "" || f.Key == j.Key) &&
		(f.Before == 0 || j.ID < f.Before)
}

// A Page is part of a list of jobs. A short or empty page is not always the last.
type Page struct {
	Jobs []Job
	Next ID // 0 on the last page
}

// A JobCounts counts the jobs of one app.
type JobCounts struct {
	Jobs      map[State]int
	OldestDue time.Time // among the jobs that are in a lane
}

// A LaneSize is a count of jobs in one lane.
type LaneSize struct {
	Jobs  int
	First ID // the lowest ID among the jobs
}

func (p LaneSize) plus(more LaneSize) LaneSize {
	if p.Jobs == 0 {
		return more
	}
	return LaneSize{Jobs: p.Jobs + more.Jobs, First: min(p.First, more.First)}
}

// Notification is a notification that tells a worker of new jobs.
type Notification struct {
	Events  bool              // an Event was added
	Ready   map[Lane]LaneSize // jobs put into each lane
	Delayed time.Time         // the earliest due time of a newly delayed job, or expiry of a new job
	Missed  bool              // a notification was lost; read the backlog again
}

// Add records a job that has just been stored.
func (n *Notification) Add(j *Job) {
	if j.State != Queued {
		n.Events = n.Events || j.State.IsFinal() && j.Callback != ""
		return
	}
	n.Delayed = earlier(n.Delayed, j.Deadline())
	switch {
	case j.Delayed:
		n.Delayed = earlier(n.Delayed, j.DueAt)
	case !j.Blocked:
		if n.Ready == nil {
			n.Ready = map[Lane]LaneSize{}
		}
		lane := j.QueueLane()
		n.Ready[lane] = n.Ready[lane].plus(LaneSize{Jobs: 1, First: j.lanePosition()})
	}
}

// A ScheduleState is the stored state of a recurring schedule.
type ScheduleState struct {
	Name    string    `json:"name"`
	App     string    `json:"app"`
	Cron    string    `json:"cron"`
	DueAt   time.Time `json:"due_at"`
	LastJob ID        `json:"last_job,omitempty"`
}
