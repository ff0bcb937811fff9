package restore

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/appstate"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// A Source is the store that a backup replaces.
type Source interface {
	Reader
	limiter.Store
	Job(ctx context.Context, id scheduler.ID) (scheduler.Job, error)
	Sessions(ctx context.Context, app, after string, limit int) ([]tokens.Record, error)
}

// A Target is a copy of the backup that is not in use yet.
type Target interface {
	Source
	Session(ctx context.Context, app, name string) (tokens.Record, error)
	ChangeSession(ctx context.Context, app, name string, change func(*tokens.Record) error) (tokens.Record, error)
	// MergeJob stores another store's version of a job. If the job is there, the version
	// must be final. If it is not, it is added, unless another job has its key.
	MergeJob(ctx context.Context, job scheduler.Job) error
}

// Kept counts what Merge took from the replaced store.
type Kept struct {
	Sessions int `json:"sessions"`
	Jobs     int `json:"jobs"`
}

// Merge gives a backup what the store that it replaces knows about the platform of an
// app: the current tokens, the spent quota and bans, and which calls were made. A
// restore can undo none of these.
func Merge(ctx context.Context, from Source, to Target, app, aliasScope string, kept *Kept) error {
	state, _, err := from.Limits(ctx, app)
	if err == nil && state != nil {
		err = to.SaveLimits(ctx, app, state)
	}
	if err == nil {
		err = mergeSessions(ctx, from, to, app, aliasScope, kept)
	}
	if err != nil {
		return err
	}
	return mergeJobs(ctx, from, to, app, kept)
}

func mergeSessions(ctx context.Context, from Source, to Target, app, aliasScope string, kept *Kept) error {
	withJobs := map[string]bool{}
	err := eachJob(ctx, to, scheduler.Filter{App: app}, func(job scheduler.Job) func() error {
		withJobs[job.Session] = true
		return nil
	})
	if err != nil {
		return err
	}
	for after := ""; ; {
		page, err := from.Sessions(ctx, app, after, pageSize)
		if err != nil || len(page) == 0 {
			return err
		}
		after = page[len(page)-1].Name
		var changes errgroup.Group
		for _, current := range page {
			backedUp, known, err := holderOfName(ctx, to, current, aliasScope)
			if err != nil {
				return errors.Join(err, changes.Wait())
			}
			// Jobs without a session may be those of a seller who had the name before.
			if known && supersedes(current, backedUp) || !known && !withJobs[current.Name] {
				kept.Sessions++
				changes.Go(func() error { return putSession(ctx, to, current) })
			}
		}
		if err := changes.Wait(); err != nil {
			return err
		}
	}
}

// holderOfName returns the backup's session of that name, or what it knows of a removed one.
func holderOfName(ctx context.Context, backup Target, session tokens.Record, aliasScope string) (holder tokens.Record, known bool, err error) {
	holder, err = backup.Session(ctx, session.App, session.Name)
	if !errors.Is(err, tokens.ErrNoSession) {
		return holder, true, err
	}
	note, err := backup.Checkpoint(ctx, appstate.RemovedKey, appstate.RemovalName(aliasScope, session.Name))
	if err != nil || note == nil {
		return holder, false, err
	}
	err = json.Unmarshal(note, &holder)
	return holder, true, err
}

func putSession(ctx context.Context, to Target, session tokens.Record) error {
	_, err := to.ChangeSession(ctx, session.App, session.Name, func(r *tokens.Record) error {
		*r = session
		return nil
	})
	return err
}

// supersedes reports whether the current session takes the place of the backup's.
func supersedes(current, backedUp tokens.Record) bool {
	sameImport := slices.Equal(current.Aliases, backedUp.Aliases)
	learnedSeller := sameImport && backedUp.SellerID == ""
	switch {
	case current.Other.ID != "", current.SellerID != backedUp.SellerID && !learnedSeller, tokens.OtherValues(current.ValueDigests, backedUp.ValueDigests):
		return false // the backup's jobs and checkpoints are its own seller's
	case backedUp.SellerID == "" && !sameImport:
		return false // nothing shows that the two are one seller's
	case current.Refused && !sameImport:
		return false // a bad import may be the reason for the restore
	}
	return current.Version != backedUp.Version && !tokenTime(current).Before(tokenTime(backedUp))
}

func tokenTime(r tokens.Record) time.Time {
	if r.RefreshedAt.After(r.ImportedAt) {
		return r.RefreshedAt
	}
	return r.ImportedAt
}

func mergeJobs(ctx context.Context, from Source, to Target, app string, kept *Kept) error {
	var failure error
	err := eachJob(ctx, from, scheduler.Filter{App: app}, func(current scheduler.Job) func() error {
		backedUp, err := to.Job(ctx, current.ID)
		if !errors.Is(err, scheduler.ErrNoJob) && err != nil {
			failure = err
			return nil
		}
		if !knowsMore(current, backedUp) {
			return nil
		}
		kept.Jobs++
		return func() error {
			// With a damaged reply the rest of the job is returned, and is worth keeping.
			whole, err := from.Job(ctx, current.ID)
			if whole.ID == 0 {
				return err
			}
			return to.MergeJob(ctx, whole)
		}
	})
	return errors.Join(failure, err)
}

// knowsMore reports whether the current job is to be merged. backedUp is zero if the
// backup has no job with that ID.
func knowsMore(current, backedUp scheduler.Job) bool {
	if backedUp.ID == 0 {
		// Without its key, the same call could be submitted and made again.
		return current.Key != "" && current.Claims > 0
	}
	isSame := current.App == backedUp.App && current.CreatedAt.Equal(backedUp.CreatedAt)
	hasChanged := current.State != backedUp.State && backedUp.State != scheduler.Succeeded
	return isSame && hasChanged && current.State.IsFinal() && !current.FinishedAt.Before(backedUp.FinishedAt)
}
