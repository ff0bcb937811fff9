//go:build unix

package fsutil

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// CheckWritable says why this process may not write to path. It does not open path.
func CheckWritable(path string) error {
	if err := unix.Access(path, unix.W_OK); err != nil {
		return fmt.Errorf("cannot write to %s: %w", path, err)
	}
	return nil
}
