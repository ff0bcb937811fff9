package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/apitypes"
)

const (
	riverPostgresName = "River on PostgreSQL"
	riverSQLiteName   = "River on SQLite"
	bareLoopName      = "Bare HTTP loop"

	// freshDatabase, in Signpace's extra configuration, stands for the URL of an
	// empty database on the server that River uses.
	freshDatabase = "{postgres}"
	onPostgres    = `store = "` + freshDatabase + `"`
)

// candidates includes the earlier binary, if there is one. Its results show how much of
// a missed goal is due to the machine.
func (b *bench) candidates() []candidate {
	goals := []goal{{riverPostgresName, 1.77, 2}, {riverSQLiteName, 5.64, 7}, {bareLoopName, 0.67, 0.75}}
	all := []candidate{
		{"Signpace", signpace(b.binary, ""), goals},
		{"Signpace on PostgreSQL", signpace(b.binary, onPostgres), []goal{{riverPostgresName, 1, 0}}},
		{riverPostgresName, riverOnPostgres, nil},
		{riverSQLiteName, riverOnSQLite, nil},
		{bareLoopName, bareLoop, nil},
	}
	if b.baseline != "" {
		all = append(all, candidate{"The earlier Signpace", signpace(b.baseline, ""), goals})
	}
	return all
}

// A candidate is one of the job queues that are compared.
type candidate struct {
	name  string
	run   runner
	goals []goal
}

// A runner queues the jobs in an empty store, and returns the time from starting
// them until every result is stored.
type runner func(context.Context, *comparison) (time.Duration, error)

// A goal is a multiple of a baseline's rate: must is required, and aim is desired.
// An aim of 0 means that there is none.
type goal struct {
	baseline  string
	must, aim float64
}

// A comparison holds what the candidates share.
type comparison struct {
	*bench
	sandbox  *sandboxProcess
	postgres *postgres
}

func (b *bench) startComparison(ctx context.Context) (*comparison, error) {
	sb, err := startSandbox()
	if err != nil {
		return nil, err
	}
	server, err := startPostgres(ctx, b.dir)
	if err != nil {
		sb.close()
		return nil, err
	}
	return &comparison{bench: b, sandbox: sb, postgres: server}, nil
}

func (r *comparison) close() {
	r.postgres.close()
	r.sandbox.close()
}

func (b *bench) throughput(ctx context.Context, t *table) error {
	r, err := b.startComparison(ctx)
	if err != nil {
		return err
	}
	defer r.close()

	candidates := b.candidates()
	rates := map[string][]float64{}
	errs := make([]error, len(candidates))
	for round := range b.rounds {
		for offset := range candidates {
			i := (round + offset) % len(candidates) // a different candidate goes first in each round
			c := candidates[i]
			if errs[i] != nil {
				continue
			}
			rate, err := r.measureRate(ctx, c.run)
			if err != nil {
				errs[i] = fmt.Errorf("%s: %w", c.name, err)
				delete(rates, c.name)
				continue
			}
			log.Print(sprintf("round %d: %s, %.0f jobs/s", round+1, c.name, rate))
			rates[c.name] = append(rates[c.name], rate)
		}
	}
	t.method = sprintf("%d queued jobs, %d at a time, each a signed POST to another process, timed until every reply is stored. "+
		"The candidates alternate; each figure is the median and range of the rounds, of which there were %d. PostgreSQL is %s, with fsync on.",
		b.throughputJobs, inFlight, b.rounds, r.postgres.version)
	compareRates(t, candidates, rates)
	return errors.Join(errs...)
}

// measureRate returns jobs a second, once the sandbox confirms one call for each job.
func (r *comparison) measureRate(ctx context.Context, run runner) (float64, error) {
	runtime.GC()
	took, err := run(ctx, r)
	calls, countErr := rpcGet[int](r.sandbox, "TakeCount")
	if err := cmp.Or(err, countErr, r.postgres.dropDatabase(ctx)); err != nil {
		return 0, err
	}
	if calls != r.throughputJobs {
		return 0, fmt.Errorf("the sandbox got %d calls for %d jobs", calls, r.throughputJobs)
	}
	return float64(r.throughputJobs) / took.Seconds(), nil
}

func compareRates(t *table, candidates []candidate, rates map[string][]float64) {
	for _, c := range candidates {
		if own := rates[c.name]; own != nil {
			t.add(c.name, sprintf("%.0f jobs/s (%.0f to %.0f)", median(own), slices.Min(own), slices.Max(own)))
		}
	}
	for _, c := range candidates {
		for _, g := range c.goals {
			if rates[c.name] == nil || rates[g.baseline] == nil {
				continue
			}
			ratio := median(rates[c.name]) / median(rates[g.baseline])
			figure := c.name + " ÷ " + g.baseline
			measured := sprintf("%.2f×", ratio)
			t.addWithTarget(figure, measured, sprintf("must reach %v×", g.must), ratio >= g.must)
			if g.aim > 0 {
				t.addWithTarget(figure, measured, sprintf("aim for %v×", g.aim), ratio >= g.aim)
			}
		}
	}
}

// signpace runs a daemon, with extra at the top of its configuration.
func signpace(binary, extra string) runner {
	return func(ctx context.Context, r *comparison) (time.Duration, error) {
		took, _, err := r.runDaemon(ctx, workload{binary, extra, writes(0, writeMethod)})
		return took, err
	}
}

// A workload is a daemon and the jobs that it is given.
type workload struct {
	binary string
	extra  string // the top of its configuration
	nth    func(int) apitypes.JobRequest
}

// runDaemon is like a runner, and also returns the daemon's CPU time over the same span.
func (r *comparison) runDaemon(ctx context.Context, w workload) (took, cpu time.Duration, err error) {
	app := r.sandbox.instantApp()
	app.binary, app.extra = w.binary, w.extra
	if strings.Contains(w.extra, freshDatabase) {
		url, err := r.postgres.createDatabase(ctx)
		if err != nil {
			return 0, 0, err
		}
		app.extra = strings.ReplaceAll(w.extra, freshDatabase, url)
	}
	d, err := r.startDaemon(ctx, app, 1)
	if err != nil {
		return 0, 0, err
	}
	defer d.close()
	if err := cmp.Or(d.load(ctx, r.throughputJobs, w.nth), r.postgres.flush(ctx)); err != nil {
		return 0, 0, err
	}
	before, err := d.cpuTime()
	began := time.Now()
	if err := cmp.Or(err, d.resume(ctx)); err != nil {
		return 0, 0, err
	}
	_, err = d.waitForJobs(ctx, func(c apitypes.JobCounts) bool { return c.Succeeded == r.throughputJobs })
	took = time.Since(began)
	after, cpuErr := d.cpuTime()
	return took, after - before, cmp.Or(err, cpuErr)
}

func bareLoop(ctx context.Context, r *comparison) (time.Duration, error) {
	c, err := r.sandbox.instantClient()
	if err != nil {
		return 0, err
	}
	defer c.Close()
	var taken atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	began := time.Now()
	for range inFlight {
		group.Go(func() error {
			for n := int(taken.Add(1)); n <= r.throughputJobs; n = int(taken.Add(1)) {
				if _, err := nthOrder(n).send(ctx, c, writeMethod); err != nil {
					return err
				}
			}
			return nil
		})
	}
	err = group.Wait()
	return time.Since(began), err
}
