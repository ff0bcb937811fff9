//go:build !linux && !darwin && !freebsd

package datadir

func freeSpace(string) (int64, bool) { return 0, false }

func restoreOwner(string) error { return nil }
