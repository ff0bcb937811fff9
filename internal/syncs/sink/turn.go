package sink

import "context"

// A turn lets one piece of work at a time touch a file.
type turn chan struct{}

func newTurn() turn { return make(turn, 1) }

// run waits for the turn and does the work. A disk cannot be interrupted, so
// when ctx ends the caller is released while the work keeps the turn.
func (t turn) run(ctx context.Context, work func() error) error {
	select {
	case t <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	done := make(chan error, 1)
	go func() {
		defer func() { <-t }()
		done <- work()
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
