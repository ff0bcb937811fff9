package storage

import (
	"crypto/rand"
	"time"
)

// A stamp marks a moment such that the time since can be told even if the wall
// clock is set in between, by this process or a later one.
type stamp struct {
	Wall   time.Time     `json:"wall"`
	Boot   string        `json:"boot"`
	Uptime time.Duration `json:"uptime"`
}

// back returns the stamp of a moment d earlier.
func (s stamp) back(d time.Duration) stamp {
	return stamp{Wall: s.Wall.Add(-d), Boot: s.Boot, Uptime: s.Uptime - d}
}

type clock struct {
	wall   func() time.Time
	uptime func() (boot string, uptime time.Duration)
	opened time.Time
}

func newClock(opts Options) clock {
	c := clock{wall: opts.Now, uptime: opts.Uptime, opened: time.Now()}
	if c.wall == nil {
		c.wall = time.Now
	}
	if c.uptime == nil {
		boot, base, ok := systemUptime()
		if !ok {
			boot = rand.Text() // each opening counts as a boot
		}
		c.uptime = func() (string, time.Duration) { return boot, base + time.Since(c.opened) }
	}
	return c
}

func (c clock) stamp() stamp {
	boot, uptime := c.uptime()
	return stamp{Wall: c.wall().UTC(), Boot: boot, Uptime: uptime}
}

func (c clock) since(s stamp) time.Duration {
	if boot, uptime := c.uptime(); boot == s.Boot && uptime >= s.Uptime {
		return uptime - s.Uptime
	}
	// Across a reboot there is only the wall clock, and the certainty that the
	// stamp is older than this opening.
	return max(c.wall().Sub(s.Wall), time.Since(c.opened))
}
