package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// tuneRuntime adjusts GOMAXPROCS and GOGC for the daemon, unless the environment sets them.
func tuneRuntime() {
	// Under load one thread is mostly waiting for the disk, and keeps its
	// processor meanwhile. On a small host too few processors would be left.
	if procs := runtime.GOMAXPROCS(0); procs <= 4 && os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(procs + 1)
	}
	if os.Getenv("GOGC") == "" {
		applyHeapHeadroom()
	}
}

// The heap grows by heapHeadroom between two collections, or by minGCPercent if that is more.
const (
	heapHeadroom = 40 << 20
	minGCPercent = 25
)

// applyHeapHeadroom replaces Go's default, which lets the heap double. The daemon
// usually has so little live data that it would collect many times a second under
// load. During a large commit it has so much that doubling would waste 100 MB.
func applyHeapHeadroom() {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/stack:bytes"}}
	metrics.Read(samples)
	// The runtime treats a smaller heap as one of 4 MiB.
	size := max(samples[0].Value.Uint64()+samples[1].Value.Uint64(), 4<<20)
	debug.SetGCPercent(max(int(heapHeadroom*100/size), minGCPercent))

	// This object is garbage at once, so its cleanup follows the next collection.
	runtime.AddCleanup(new([32]byte), func(struct{}) { applyHeapHeadroom() }, struct{}{})
}
