//go:build !linux

package storage

import "os"

func prefetch(*os.File, uint64, uint64) {}

func disableReadAhead(*os.File) {}
