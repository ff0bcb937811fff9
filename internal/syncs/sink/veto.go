package sink

import "context"

type vetoKey struct{}

// WithWriteCheck returns a context under which a sink asks veto before it begins to
// write, and a database again before it commits. Cancelling would come too late
// for a process that has just been thawed.
func WithWriteCheck(ctx context.Context, veto func() error) context.Context {
	return context.WithValue(ctx, vetoKey{}, veto)
}

func vetoed(ctx context.Context) error {
	if veto, ok := ctx.Value(vetoKey{}).(func() error); ok {
		return veto()
	}
	return nil
}
