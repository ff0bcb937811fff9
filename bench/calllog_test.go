package main

import (
	"testing"
	"time"
)

// steady returns evenly spread calls from start.
func steady(start time.Time, rate, seconds int, refused bool) callLog {
	calls := make(callLog, rate*seconds)
	for i := range calls {
		calls[i] = arrival{At: start.Add(time.Duration(i) * time.Second / time.Duration(rate)), Refused: refused}
	}
	return calls
}

func TestRefusedCallsDoNotCountAsUsed(t *testing.T) {
	start := time.Unix(1000, 0)
	calls := append(steady(start, 10, 5, false), steady(start.Add(5*time.Second), 10, 10, true)...).during(start, 10*time.Second)
	used := calls.used(10, 10*time.Second)
	refused := calls.refusals()
	if used != 0.5 || refused != 50 {
		t.Errorf("used %v with %d refused, want 0.5 with 50", used, refused)
	}
}

func TestFullRateMustBeSustained(t *testing.T) {
	start := time.Unix(1000, 0)
	back := start.Add(20 * time.Second)
	calls := append(steady(start, 50, 4, false), steady(start.Add(4*time.Second), 50, 6, true)...)
	if at, ok := calls.fullRateAt(start, 50); ok {
		t.Errorf("four good seconds count as the full rate, at %v", at)
	}
	calls = append(calls, steady(back, 50, 5, false)...)
	if at, ok := calls.fullRateAt(start, 50); !ok || !at.Equal(back) {
		t.Errorf("full rate at %v (%v), want %v", at, ok, back)
	}
}
