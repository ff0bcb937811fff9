//go:build !linux

package storage

import "time"

func systemUptime() (boot string, uptime time.Duration, ok bool) { return "", 0, false }
