//go:build !linux

package crash_test

import "testing"

func TestFailingWrites(t *testing.T) {
	t.Skip("making another process's writes fail needs prlimit, which only Linux has")
}
