package daemon

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/util/text"
)

// stuckAfter is how long one step of a worker may take while the store answers.
const stuckAfter = 90 * time.Second

// Alive returns an error if the store or a worker has stopped making progress,
// which a restart may cure. A store that answers with an error is alive: a
// restart would not empty a full disk, and would lose a token not yet stored.
func (d *Daemon) Alive(ctx context.Context) error {
	// Nor would a restart bring back a database that is unreachable.
	if file := d.dir.File; file != nil {
		if file.Compacting() {
			return nil
		}
		if err := file.Ping(ctx); ctx.Err() != nil && err != nil {
			return errors.New("the store does not answer")
		}
	}
	for name, a := range d.apps.all() {
		a.upstream.Status() // this blocks if the limiter is deadlocked
		if busy := a.worker.Busy(); busy > stuckAfter {
			return fmt.Errorf("the worker of app %s has been stuck for %s", name, text.Duration(busy))
		}
	}
	return nil
}

// Summary is the daemon's state in one line. It names no session.
func (d *Daemon) Summary(ctx context.Context) string {
	status, err := d.service.Status(ctx)
	if err != nil {
		return "critical: the store cannot be read"
	}
	parts := []string{fmt.Sprintf("%s: %s, %s queued", status.Health.Status,
		text.Count(status.Sessions.Active, "active session"), text.Count(status.Jobs.Queued, "job"))}
	for _, c := range status.Health.Conditions[:min(len(status.Health.Conditions), 3)] {
		parts = append(parts, c.Name)
	}
	return strings.Join(parts, "; ")
}
