package storage

import (
	"os"

	"golang.org/x/sys/unix"
)

// Advice changes only the speed of later reads, so its errors are ignored.

// prefetch starts to read a part of a file into the page cache, and does not wait.
func prefetch(file *os.File, offset, size uint64) {
	_ = unix.Fadvise(int(file.Fd()), int64(offset), int64(size), unix.FADV_WILLNEED)
}

// disableReadAhead stops the kernel from reading more than is asked for.
func disableReadAhead(file *os.File) { _ = unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_RANDOM) }
