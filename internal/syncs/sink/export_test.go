package sink

import "context"

// Check makes the empty write with which a delivery tests its destination.
func Check(ctx context.Context, s Sink) error {
	g := s.(*guardedSink)
	return g.call(ctx, g.check)
}
