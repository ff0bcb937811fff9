package sink

import "context"

type writeCheckKey struct{}

// WithWriteCheck returns a context under which a sink calls check before it begins
// to write. A database sink calls check again before it commits. An error from
// check stops the write. Cancelling the context is not enough: a process that was
// suspended could commit before it notices the cancellation.
func WithWriteCheck(ctx context.Context, check func() error) context.Context {
	return context.WithValue(ctx, writeCheckKey{}, check)
}

func runWriteCheck(ctx context.Context) error {
	if check, ok := ctx.Value(writeCheckKey{}).(func() error); ok {
		return check()
	}
	return nil
}
