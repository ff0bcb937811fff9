package main

import (
	"cmp"
	"context"
	"time"

	"golang.org/x/sync/errgroup"
)

// memory is the peak memory use that was seen in a daemon, in bytes.
type memory struct{ inUse, allocated, anonymous float64 }

func (m *memory) String() string {
	return sprintf("%s (HeapAlloc %s, anonymous RSS %s)", megabytes(m.inUse), megabytes(m.allocated), megabytes(m.anonymous))
}

func (m *memory) sample(ctx context.Context, d *daemon) error {
	heap, heapErr := d.gauges(ctx, "signpace_go_memstats_heap_inuse_bytes", "signpace_go_memstats_heap_alloc_bytes")
	anonymous, err := d.anonymousBytes()
	if err := cmp.Or(heapErr, err); err != nil {
		return err
	}
	m.inUse = max(m.inUse, heap[0])
	m.allocated = max(m.allocated, heap[1])
	m.anonymous = max(m.anonymous, anonymous)
	return nil
}

// watch samples ten times a second while work runs, and once after it.
func (m *memory) watch(ctx context.Context, d *daemon, work func() error) error {
	var sampler errgroup.Group
	working, done := context.WithCancel(ctx)
	sampler.Go(func() error {
		for {
			last := sleep(working, 100*time.Millisecond) != nil
			if err := m.sample(ctx, d); err != nil || last {
				return err
			}
		}
	})
	err := work()
	done()
	return cmp.Or(err, sampler.Wait())
}
