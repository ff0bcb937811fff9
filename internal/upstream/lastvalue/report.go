package lastvalue

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/signpace/signpace/scheduler"
)

// reportTime is how long a value that stays undone is reported. It spans a weekend.
const reportTime = 3 * 24 * time.Hour

// Undone returns the jobs whose value an abandoned write has replaced, and that only a person may repeat.
func (k *Keeper) Undone() (jobs []scheduler.ID) {
	if k == nil {
		return nil
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, w := range k.watches {
		jobs = append(jobs, w.Undone...)
	}
	slices.Sort(jobs)
	return jobs
}

// report makes the jobs with an obstacle the watch's undone ones, and says why in the history of each.
func (c *check) report(ctx context.Context) (isOver bool, _ error) {
	jobs, undoneAt := slices.Sorted(maps.Keys(c.obstacles)), c.record.UndoneAt
	for _, id := range jobs {
		if slices.Contains(c.record.Undone, id) {
			continue
		}
		undoneAt = c.cfg.Platform.Now()
		c.cfg.Log.Warn("a write that timed out may have undone a later one, which is not sent again", "job", id, "reason", c.obstacles[id].String())
		_, err := c.cfg.Store.Amend(ctx, id, func(j *scheduler.Job) error {
			j.RecordUndone(c.obstacles[id], c.began)
			return nil
		})
		if err != nil && !errors.Is(err, scheduler.ErrNoJob) {
			return false, err
		}
	}
	if !slices.Equal(jobs, c.record.Undone) {
		c.mu.Lock()
		c.watch.Undone, c.watch.UndoneAt = jobs, undoneAt
		c.watch.changes++
		c.mu.Unlock()
		if err := c.save(ctx, c.watch); err != nil {
			return false, err
		}
	}
	return c.hasLanded && (len(jobs) == 0 || c.cfg.Platform.Now().Sub(undoneAt) > reportTime), nil
}
