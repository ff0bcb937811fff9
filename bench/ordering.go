package main

import (
	"cmp"
	"context"
	"fmt"
	"log"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
)

const (
	jobsPerKey = 10
	// keyedShare is the least throughput of keyed jobs, as a share of unkeyed ones.
	keyedShare = 0.7
	// baselineShare leaves room for the noise between two runs of one binary.
	baselineShare = 0.95
)

// keyedWrites returns a function that makes one session's jobs, spread evenly over
// keys. It steps through them by a prime number, so that the store is not written in order.
func keyedWrites(keys int) func(int) apitypes.JobRequest {
	return func(n int) apitypes.JobRequest {
		job := nthOrder(n).job(0, writeMethod)
		sku := int64(n) * 7919 % int64(keys)
		// As long as a key that the daemon makes by itself.
		job.OrderingKey = fmt.Sprintf("taobao.item.quantity.update num_iid=%d sku_id=%d", 600000000000+sku/10, 5000000000000+sku)
		return job
	}
}

// A variant is one way to run the daemon, and what it has cost in each round.
type variant struct {
	name string
	workload
	against *variant // nil if it has no target
	share   float64  // of the throughput of against, which it must reach

	rates []float64       // jobs a second
	cpu   []time.Duration // of the daemon, for each job
}

func (b *bench) variants() []*variant {
	var all []*variant
	for _, store := range []struct{ name, extra string }{{"bbolt", ""}, {"PostgreSQL", onPostgres}} {
		with := func(name, binary string, nth func(int) apitypes.JobRequest) *variant {
			v := &variant{name: store.name + ", " + name, workload: workload{binary, store.extra, nth}}
			all = append(all, v)
			return v
		}
		unkeyed := with("no keys", b.binary, writes(0, writeMethod))
		for _, keyed := range []*variant{
			with("a key for each job", b.binary, keyedWrites(b.throughputJobs)),
			with(sprintf("%d jobs to a key", jobsPerKey), b.binary, keyedWrites(max(b.throughputJobs/jobsPerKey, 1))),
		} {
			keyed.against, keyed.share = unkeyed, keyedShare
		}
		if b.baseline != "" {
			unkeyed.against, unkeyed.share = with("baseline", b.baseline, writes(0, writeMethod)), baselineShare
		}
	}
	return all
}

// ordering compares the throughput of keyed and unkeyed jobs.
func (b *bench) ordering(ctx context.Context, t *table) error {
	r, err := b.startComparison(ctx)
	if err != nil {
		return err
	}
	defer r.close()
	variants := b.variants()
	for round := range b.rounds {
		for _, v := range variants {
			if err := v.measure(ctx, r); err != nil {
				return fmt.Errorf("%s: %w", v.name, err)
			}
			log.Print(sprintf("round %d: %s, %.0f jobs/s, %s of CPU a job", round+1, v.name, v.rates[round], duration(v.cpu[round])))
		}
		slices.Reverse(variants) // so that a change in the machine's speed favours none
	}
	if b.rounds%2 == 1 {
		slices.Reverse(variants)
	}
	t.method = sprintf("%d queued jobs of one session, %d at a time, timed until every reply is stored. The variants alternate for %d rounds. "+
		"Each figure is a median, and a ratio is taken within each round. CPU time is that of the daemon, without PostgreSQL's.",
		b.throughputJobs, inFlight, b.rounds)
	for _, v := range variants {
		v.report(t)
	}
	return nil
}

func (v *variant) measure(ctx context.Context, r *comparison) error {
	var cpu time.Duration
	rate, err := r.measureRate(ctx, func(ctx context.Context, r *comparison) (took time.Duration, err error) {
		took, cpu, err = r.runDaemon(ctx, v.workload)
		return took, err
	})
	v.rates = append(v.rates, rate)
	v.cpu = append(v.cpu, cpu/time.Duration(r.throughputJobs))
	return err
}

func (v *variant) report(t *table) {
	t.add(v.name, sprintf("%.0f jobs/s (%.0f to %.0f); %s of CPU a job",
		median(v.rates), slices.Min(v.rates), slices.Max(v.rates), duration(median(v.cpu))))
	if v.against == nil {
		return
	}
	ratios := make([]float64, len(v.rates))
	for round, rate := range v.rates {
		ratios[round] = rate / v.against.rates[round]
	}
	t.addWithTarget(v.name+" ÷ "+v.against.name,
		sprintf("%s (%s to %s)", percent(median(ratios)), percent(slices.Min(ratios)), percent(slices.Max(ratios))),
		"at least "+percent(v.share), median(ratios) >= v.share)
}

// keys measures the heap of a daemon that holds many jobs over many ordering keys.
func (b *bench) keys(ctx context.Context, t *table) error {
	sb, err := startSandbox()
	if err != nil {
		return err
	}
	defer sb.close()
	keys := b.scaleJobs / jobsPerKey
	c := &loadedDaemon{jobs: b.scaleJobs, sessions: 1}
	c.daemon, err = b.startDaemon(ctx, sb.instantApp(), c.sessions)
	if err != nil {
		return err
	}
	defer c.close()
	// More jobs than keys, so that the run includes jobs that have waited for their turn.
	toRun := keys * 3 / 2
	t.method = sprintf("%d queued jobs of one session over %d ordering keys, of which %d are then run. "+
		"The heap is the highest HeapInuse in ten samples a second, with no collection forced.", c.jobs, keys, toRun)

	log.Print(sprintf("loading %d jobs over %d keys", c.jobs, keys))
	if err := c.loading.watch(ctx, c.daemon, func() error { return c.load(ctx, c.jobs, keyedWrites(keys)) }); err != nil {
		return err
	}
	c.reportLoading(t)
	ready, err := c.restart(ctx)
	if err != nil {
		return err
	}
	t.add("From exec to /readyz, after a stop", duration(ready))
	if err := b.measureIdle(ctx, t, c); err != nil {
		return err
	}

	log.Print(sprintf("running %d jobs", toRun))
	var each time.Duration
	before, beforeErr := c.cpuTime()
	err = c.dispatching.watch(ctx, c.daemon, func() (err error) {
		each, err = c.dispatch(ctx, toRun)
		return err
	})
	after, afterErr := c.cpuTime()
	if err := cmp.Or(err, beforeErr, afterErr); err != nil {
		return err
	}
	t.addWithTarget("Heap while dispatching", c.dispatching.String(), "under 100 MB", c.dispatching.inUse < heapLimit)
	t.add("Dispatch, for each job", sprintf("%s; %s of CPU", duration(each), duration((after-before)/time.Duration(toRun))))
	return nil
}
