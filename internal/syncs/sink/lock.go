package sink

import "context"

// A fileLock lets one operation at a time use a file. It works within this process only.
type fileLock chan struct{}

func newFileLock() fileLock { return make(fileLock, 1) }

// run takes the lock and calls work. Disk I/O cannot be interrupted. So when ctx
// ends, run returns, but work continues and keeps the lock until it is done.
func (l fileLock) run(ctx context.Context, work func() error) error {
	select {
	case l <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	done := make(chan error, 1)
	go func() {
		defer func() { <-l }()
		done <- work()
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
