package main

import (
	"context"
	"time"
)

// sleep fails only if ctx ends first.
func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return context.Cause(ctx)
}

// A stopwatch does something once, and says what it cost.
type stopwatch func() (time.Duration, error)

// timed makes a stopwatch of the whole of f.
func timed(f func() error) stopwatch {
	return func() (time.Duration, error) {
		began := time.Now()
		err := f()
		return time.Since(began), err
	}
}

// medians runs the stopwatches in turn n times, so that a change in the
// machine's speed strikes them alike, and returns the median of each.
func medians(n int, watches ...stopwatch) ([]time.Duration, error) {
	costs := make([][]time.Duration, len(watches))
	for range n {
		for i, watch := range watches {
			cost, err := watch()
			if err != nil {
				return nil, err
			}
			costs[i] = append(costs[i], cost)
		}
	}
	middles := make([]time.Duration, len(watches))
	for i := range costs {
		middles[i] = median(costs[i])
	}
	return middles, nil
}
