package alert

import (
	"context"
	"errors"
	"time"

	"github.com/signpace/signpace/internal/webhook"
)

const (
	// pace keeps a target under the 20 messages a minute that DingTalk and WeCom
	// allow. It is also the first wait after a failure.
	pace       = 3500 * time.Millisecond
	maxBackoff = time.Minute
	// complainEvery is how often a target that stays dead is logged.
	complainEvery = 15 * time.Minute
)

// An errand is the state to bring a target up to.
type errand struct {
	target Target
	now    conditions
}

// A courier serves one target from its own goroutine. It needs no timer to try
// again, because a fresh errand comes every round.
type courier struct {
	opts   Options
	client *webhook.Client
	ledger *ledger
	inbox  chan errand
	stop   context.CancelFunc

	told       record
	notBefore  time.Time
	backoff    time.Duration // 0 unless the last attempt failed
	complained time.Time
}

// offer replaces any errand that is still waiting. With one caller, it never blocks.
func (c *courier) offer(e errand) {
	select {
	case <-c.inbox:
	default:
	}
	c.inbox <- e
}

func (c *courier) run(ctx context.Context) {
	for {
		select {
		case e := <-c.inbox:
			c.deliver(ctx, e)
		case <-ctx.Done():
			return
		}
	}
}

func (c *courier) deliver(ctx context.Context, e errand) {
	if c.told.lower(e.now) {
		c.ledger.put(e.target.id(), c.told)
	}
	changes := c.told.changes(e.now, e.target.MinSeverity)
	if len(changes) == 0 || time.Now().Before(c.notBefore) {
		return
	}
	sent, err := send(ctx, c.client, e.target, c.opts.Source, changes)
	if err != nil {
		if ctx.Err() == nil {
			c.backOff(e.target, err)
		}
		return
	}
	c.told.note(sent)
	c.ledger.put(e.target.id(), c.told)
	c.notBefore, c.backoff, c.complained = time.Now().Add(pace), 0, time.Time{}
	c.opts.Log.Info("alert sent", "target", e.target, "changes", len(sent))
}

func (c *courier) backOff(target Target, err error) {
	c.backoff = min(max(pace, 2*c.backoff), maxBackoff)
	wait := c.backoff
	if r, ok := errors.AsType[rejectedError](err); ok {
		wait = max(wait, r.retryAfter)
	}
	c.notBefore = time.Now().Add(wait)
	if time.Since(c.complained) >= complainEvery {
		c.complained = time.Now()
		c.opts.Log.Warn("alert not delivered; it will be tried again", "target", target, "error", err)
	}
}
