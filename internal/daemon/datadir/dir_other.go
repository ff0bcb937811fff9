//go:build !linux && !darwin && !freebsd

package datadir

func freeSpace(string) (int64, bool) { return 0, false }

func handBack(string) error { return nil }
