package main

import "time"

// sizes are the only differences between a full run and a quick one.
type sizes struct {
	span      time.Duration // over which a steady rate is measured
	learnSpan time.Duration // the same, once an unconfigured limit should have been learned
	recovery  time.Duration // the longest wait for the full rate to return
	idleSpan  time.Duration // over which idle CPU use is measured
	backlog   int           // jobs that must not delay other jobs
	downtime  time.Duration

	throughputJobs, rounds int

	scaleJobs, scaleSessions int
	samples                  int // of each request that is timed
	largeReplies             int

	retention, growthSpan time.Duration
}

var fullSizes = sizes{
	span:           30 * time.Second,
	learnSpan:      time.Minute,
	recovery:       3 * time.Minute,
	idleSpan:       20 * time.Second,
	backlog:        100_000,
	downtime:       10 * time.Minute,
	throughputJobs: 50_000,
	rounds:         5,
	scaleJobs:      1_000_000,
	scaleSessions:  100_000,
	samples:        2000,
	largeReplies:   5000,
	retention:      5 * time.Second,
	growthSpan:     2 * time.Minute,
}

var quickSizes = sizes{
	span:           5 * time.Second,
	learnSpan:      5 * time.Second,
	recovery:       50 * time.Second,
	idleSpan:       3 * time.Second,
	backlog:        2000,
	downtime:       10 * time.Second,
	throughputJobs: 2000,
	rounds:         1,
	scaleJobs:      50_000,
	scaleSessions:  5000,
	samples:        100,
	largeReplies:   300,
	retention:      time.Second,
	growthSpan:     12 * time.Second,
}
