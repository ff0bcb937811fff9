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

// A stopwatch runs something once, and returns how long it took.
type stopwatch func() (time.Duration, error)

// timed returns a stopwatch for f.
func timed(f func() error) stopwatch {
	return func() (time.Duration, error) {
		began := time.Now()
		err := f()
		return time.Since(began), err
	}
}

// medians runs the stopwatches alternately n times, so that a change in the
// machine's speed affects all of them equally. It returns the median of each.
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
	results := make([]time.Duration, len(watches))
	for i := range costs {
		results[i] = median(costs[i])
	}
	return results, nil
}
