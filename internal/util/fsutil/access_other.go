//go:build !unix

package fsutil

import "os"

// CheckWritable only checks that path exists: this system cannot tell more without a write.
func CheckWritable(path string) error {
	_, err := os.Stat(path)
	return err
}
