package storage

import (
	"crypto/rand"
	"time"
)

// A timestamp records the wall clock and the uptime. This process or a later one
// can measure its age even if the wall clock was changed in between.
type timestamp struct {
	Wall   time.Time     `json:"wall"`
	Boot   string        `json:"boot"`
	Uptime time.Duration `json:"uptime"`
}

// minus returns the timestamp of a moment d earlier.
func (s timestamp) minus(d time.Duration) timestamp {
	return timestamp{Wall: s.Wall.Add(-d), Boot: s.Boot, Uptime: s.Uptime - d}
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
			boot = rand.Text() // without a boot ID, treat each Open as a reboot
		}
		c.uptime = func() (string, time.Duration) { return boot, base + time.Since(c.opened) }
	}
	return c
}

func (c clock) now() timestamp {
	boot, uptime := c.uptime()
	return timestamp{Wall: c.wall().UTC(), Boot: boot, Uptime: uptime}
}

func (c clock) since(s timestamp) time.Duration {
	if boot, uptime := c.uptime(); boot == s.Boot && uptime >= s.Uptime {
		return uptime - s.Uptime
	}
	// After a reboot, only the wall clock is usable. The timestamp is certainly
	// older than this Open, which gives a lower bound.
	return max(c.wall().Sub(s.Wall), time.Since(c.opened))
}
