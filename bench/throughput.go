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
)

var contenders = []contender{
	{"Signpace", signpace(""), []goal{{riverPostgresName, 1.5, 2}, {riverSQLiteName, 4, 6}, {bareLoopName, 0.55, 0.75}}},
	{"Signpace on PostgreSQL", signpace(`store = "{postgres}"`), []goal{{riverPostgresName, 1, 0}}},
	{riverPostgresName, riverOnPostgres, nil},
	{riverSQLiteName, riverOnSQLite, nil},
	{bareLoopName, bareLoop, nil},
}

// A contender is one way to get the jobs done.
type contender struct {
	name  string
	run   runner
	goals []goal
}

// A runner queues the jobs in an empty store, and returns the time from letting
// them go until every result is stored.
type runner func(context.Context, *race) (time.Duration, error)

// A goal is a multiple of a rival's rate. An aim of 0 is none.
type goal struct {
	rival     string
	must, aim float64
}

// A race is what the contenders share.
type race struct {
	*bench
	gateway  *gateway
	postgres *postgres
}

func (b *bench) throughput(ctx context.Context, t *table) error {
	g, err := startGateway()
	if err != nil {
		return err
	}
	defer g.close()
	server, err := startPostgres(ctx, b.dir)
	if err != nil {
		return err
	}
	defer server.close()
	r := &race{bench: b, gateway: g, postgres: server}

	rates, errs := map[string][]float64{}, make([]error, len(contenders))
	for round := range b.rounds {
		for turn := range contenders {
			i := (round + turn) % len(contenders) // another goes first each round
			c := contenders[i]
			if errs[i] != nil {
				continue
			}
			rate, err := r.turn(ctx, c)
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
		"The contenders take turns; each figure is the median and range of the rounds, of which there were %d. PostgreSQL is %s, with fsync on.",
		b.raceJobs, inFlight, b.rounds, server.version)
	compareRates(t, rates)
	return errors.Join(errs...)
}

// turn returns jobs a second, once the gateway confirms one call for each job.
func (r *race) turn(ctx context.Context, c contender) (float64, error) {
	runtime.GC()
	took, err := c.run(ctx, r)
	calls, countErr := ask[int](r.gateway, "TakeCount")
	if err := cmp.Or(err, countErr, r.postgres.dropDatabase(ctx)); err != nil {
		return 0, err
	}
	if calls != r.raceJobs {
		return 0, fmt.Errorf("the gateway got %d calls for %d jobs", calls, r.raceJobs)
	}
	return float64(r.raceJobs) / took.Seconds(), nil
}

func compareRates(t *table, rates map[string][]float64) {
	for _, c := range contenders {
		if own := rates[c.name]; own != nil {
			t.show(c.name, sprintf("%.0f jobs/s (%.0f to %.0f)", median(own), slices.Min(own), slices.Max(own)))
		}
	}
	for _, c := range contenders {
		for _, g := range c.goals {
			if rates[c.name] == nil || rates[g.rival] == nil {
				continue
			}
			ratio := median(rates[c.name]) / median(rates[g.rival])
			figure, measured := c.name+" ÷ "+g.rival, sprintf("%.2f×", ratio)
			t.judge(figure, measured, sprintf("must reach %v×", g.must), ratio >= g.must)
			if g.aim > 0 {
				t.judge(figure, measured, sprintf("aim for %v×", g.aim), ratio >= g.aim)
			}
		}
	}
}

// signpace runs the daemon, with extra at the top of its configuration.
func signpace(extra string) runner {
	return func(ctx context.Context, r *race) (time.Duration, error) {
		app := r.gateway.instantApp()
		app.extra = extra
		if strings.Contains(extra, freshDatabase) {
			url, err := r.postgres.createDatabase(ctx)
			if err != nil {
				return 0, err
			}
			app.extra = strings.ReplaceAll(extra, freshDatabase, url)
		}
		d, err := r.startDaemon(ctx, app, 1)
		if err != nil {
			return 0, err
		}
		defer d.close()
		if err := cmp.Or(d.load(ctx, r.raceJobs, writes(0, writeMethod)), r.postgres.settle(ctx)); err != nil {
			return 0, err
		}
		began := time.Now()
		if err := d.resume(ctx); err != nil {
			return 0, err
		}
		_, err = d.awaitJobs(ctx, func(c apitypes.JobCounts) bool { return c.Succeeded == r.raceJobs })
		return time.Since(began), err
	}
}

func bareLoop(ctx context.Context, r *race) (time.Duration, error) {
	c, err := r.gateway.instantClient()
	if err != nil {
		return 0, err
	}
	defer c.Close()
	var taken atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	began := time.Now()
	for range inFlight {
		group.Go(func() error {
			for n := int(taken.Add(1)); n <= r.raceJobs; n = int(taken.Add(1)) {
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
