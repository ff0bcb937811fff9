package main

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/sandbox"
)

const (
	outageRate = 50
	outageJobs = 20_000
	fewProbes  = 50
)

// An outage is a sandbox that has begun to answer 503 to a daemon at its full rate.
type outage struct {
	*pacingEnv
	sizes
	since time.Time
}

func (b *bench) beginOutage(ctx context.Context) (*outage, error) {
	s, err := b.newPacingEnv(ctx, settings{platform: client.Kuaimai, rate: outageRate}, outageRate)
	if err != nil {
		return nil, err
	}
	err = queued(outageJobs)(ctx, s)
	if err == nil {
		_, err = s.begin(ctx)
	}
	if err == nil {
		err = sleep(ctx, 2*time.Second)
	}
	o := &outage{pacingEnv: s, sizes: b.sizes, since: time.Now()}
	fault := sandbox.Fault{Kind: sandbox.FaultStatus, Status: http.StatusServiceUnavailable, Times: -1}
	if err := cmp.Or(err, rpcSet(s.sandbox, "Inject", fault)); err != nil {
		s.close()
		return nil, err
	}
	return o, nil
}

func (o *outage) remaining() time.Duration { return o.downtime - time.Since(o.since) }

// end waits for the rest of the downtime, and then clears the fault.
func (o *outage) end(ctx context.Context, t *table) error {
	defer o.close()
	calls, err := o.watch(ctx, o.since, o.downtime)
	if err := cmp.Or(err, rpcSet(o.sandbox, "ClearFaults", struct{}{})); err != nil {
		return err
	}
	t.method = sprintf("While %d writes go out at %d/s, the sandbox answers everything with 503 for %v. "+
		"A few probes is taken as at most %d calls, and soon as within a minute.",
		outageJobs, outageRate, time.Since(o.since).Round(time.Second), fewProbes)
	jobs := calls.where(func(a arrival) bool { return a.Method == writeMethod })
	t.addWithTarget(sprintf("Calls in the first %v", o.downtime),
		sprintf("%d: %d jobs and %d probes", calls.refusals(), jobs.refusals(), calls.refusals()-jobs.refusals()),
		sprintf("at most %d", fewProbes), calls.refusals() <= fewProbes)

	if err := o.timeRecovery(ctx, t, "Full rate after it is back", outageRate, time.Minute, o.recovery); err != nil {
		return err
	}
	app, err := o.app(ctx)
	if err != nil {
		return err
	}
	t.addWithTarget("Jobs failed", sprintf("%d", app.Jobs.Failed), "none", app.Jobs.Failed == 0)
	t.addWithTarget("Jobs left uncertain", sprintf("%d", app.Jobs.Uncertain), "none", app.Jobs.Uncertain == 0)
	return nil
}
