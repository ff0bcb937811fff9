package cli

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// signalContext returns a context that SIGINT or SIGTERM ends, and a function that
// stops listening. A second signal exits at once.
func (inv *invocation) signalContext(parent context.Context) (context.Context, func()) {
	// A closed output pipe must not end the process before it has cleaned up.
	signal.Ignore(syscall.SIGPIPE)
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	ctx, cancel := context.WithCancel(parent)
	go func() {
		<-signals
		cancel()
		if _, again := <-signals; again {
			inv.notef("signpace: stopped by a second signal, without waiting for calls in flight")
			os.Exit(exitFailed)
		}
	}()
	return ctx, func() {
		signal.Stop(signals)
		close(signals)
	}
}

// notifySIGHUP returns a channel that receives SIGHUP, and a function that stops
// listening. Signals that arrive while nobody receives count as one.
func notifySIGHUP() (<-chan os.Signal, func()) {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGHUP)
	return signals, func() { signal.Stop(signals) }
}
