package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/apitypes"
)

func (b *bench) latency(ctx context.Context, t *table) error {
	sb, err := startSandbox()
	if err != nil {
		return err
	}
	defer sb.close()
	c, err := sb.instantClient()
	if err != nil {
		return err
	}
	defer c.Close()
	d, err := b.startDaemon(ctx, sb.instantApp(), 1)
	if err != nil {
		return err
	}
	defer d.close()
	if err := d.resume(ctx); err != nil {
		return err
	}

	read := nthOrder(0)
	cost, err := medians(b.samples,
		timed(func() error {
			_, err := read.send(ctx, c, readMethod)
			return err
		}),
		timed(func() error { return d.call(ctx, read.job(0, readMethod)) }))
	if err != nil {
		return err
	}
	t.method = sprintf("Medians of %d reads each way, one at a time and in turns, from a server that answers at once.", b.samples)
	t.add("A direct read", duration(cost[0]))
	t.add("The same through `/v1/call`", duration(cost[1]))
	t.addWithTarget("Added", duration(cost[1]-cost[0]), "under 1 ms", cost[1]-cost[0] < time.Millisecond)
	return nil
}

func (d *daemon) call(ctx context.Context, call apitypes.JobRequest) error {
	reply, err := send(ctx, d, http.MethodPost, "/v1/call", call)
	if err != nil {
		return err
	}
	var result apitypes.CallResult
	if json.Unmarshal(reply, &result) != nil || result.Outcome != string(client.OK) {
		return fmt.Errorf("/v1/call did not succeed: %s", reply)
	}
	return nil
}
