package cli

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// untilSignal returns a context that SIGINT or SIGTERM ends, and a function that
// stops listening. A second signal exits at once.
func (sh *shell) untilSignal(parent context.Context) (context.Context, func()) {
	// A reader of our output that goes away must not cut the clean-up short.
	signal.Ignore(syscall.SIGPIPE)
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	ctx, cancel := context.WithCancel(parent)
	go func() {
		<-signals
		cancel()
		if _, again := <-signals; again {
			sh.notef("signpace: stopped by a second signal, without waiting for calls in flight")
			os.Exit(exitFailed)
		}
	}()
	return ctx, func() {
		signal.Stop(signals)
		close(signals)
	}
}

// hangups returns a channel that receives SIGHUP, and a function that stops
// listening. Signals that arrive while nobody receives count as one.
func hangups() (<-chan os.Signal, func()) {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGHUP)
	return signals, func() { signal.Stop(signals) }
}
