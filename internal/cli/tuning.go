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
		applyHeapFloor()
	}
}

// heapFloor is the size below which the daemon's heap is not worth collecting.
const heapFloor = 48 << 20

// applyHeapFloor lets the heap grow to heapFloor between collections. The
// daemon has so little live data that by default it would collect many times a second
// under load. A larger heap is collected as usual.
func applyHeapFloor() {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/stack:bytes"}}
	metrics.Read(samples)
	// The runtime treats a smaller heap as one of 4 MiB.
	size := max(samples[0].Value.Uint64()+samples[1].Value.Uint64(), 4<<20)
	debug.SetGCPercent(max(int(heapFloor*100/size)-100, 100))

	// This object is garbage at once, so its cleanup follows the next collection.
	runtime.AddCleanup(new([32]byte), func(struct{}) { applyHeapFloor() }, struct{}{})
}
