package storage

import (
	"errors"
	"fmt"
	"io/fs"

	"golang.org/x/sys/unix"
)

// fileIdentity differs between a file and any copy of it. It survives a rename, a new
// owner and a new mount. The time of birth is better than the inode's number, which the
// next file may get, and which some network and container mounts make up.
func fileIdentity(path string) (string, error) {
	var stat unix.Statx_t
	err := unix.Statx(unix.AT_FDCWD, path, 0, unix.STATX_INO|unix.STATX_BTIME, &stat)
	// Linux 3.10, which CentOS 7 has, lacks statx, and so do the system call filters of old Dockers.
	if errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EPERM) {
		var old unix.Stat_t
		err = unix.Stat(path, &old)
		stat.Ino = old.Ino
	}
	if err != nil {
		return "", &fs.PathError{Op: "stat", Path: path, Err: err}
	}
	if stat.Mask&unix.STATX_BTIME == 0 {
		return fmt.Sprintf("inode %d", stat.Ino), nil
	}
	return fmt.Sprintf("born %d.%09d", stat.Btime.Sec, stat.Btime.Nsec), nil
}
