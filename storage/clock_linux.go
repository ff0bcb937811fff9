package storage

import (
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

func systemUptime() (boot string, uptime time.Duration, ok bool) {
	id, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	var now unix.Timespec
	if err != nil || unix.ClockGettime(unix.CLOCK_BOOTTIME, &now) != nil {
		return "", 0, false
	}
	return strings.TrimSpace(string(id)), time.Duration(now.Nano()), true
}
