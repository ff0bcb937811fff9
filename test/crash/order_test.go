package crash_test

import (
	"fmt"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/ordertest"
	"github.com/signpace/signpace/internal/testutil/proctest"
)

const (
	retryCode = "30077" // the kill test's configuration maps it to "retry"
	// A key gets few writes, so that many last values are checked. They still span
	// several batches, so that a write may be running when a later one replaces it.
	writesPerKey = 7
)

// nextOrderedWrite returns a job with an ordering key. Every second key uses replace.
// The sandbox refuses some first attempts, so a later write could overtake the retry.
func (l *load) nextOrderedWrite() apitypes.JobRequest {
	n := len(l.ordered)
	sku := n / writesPerKey
	write := ordertest.Write{Key: fmt.Sprint("sku", sku), Mark: fmt.Sprint("set", n), Replace: sku%2 == 1}
	l.ordered = append(l.ordered, write)
	if n%5 == 0 {
		refusal := sandbox.Fault{Kind: sandbox.FaultCode, Code: retryCode, Params: map[string]string{"job": write.Mark}}
		if err := l.sandbox.Inject(refusal); err != nil {
			l.t.Error(err)
		}
	}
	job := writeJob(write.Mark, "")
	job.OrderingKey = write.Key
	job.Replace = &write.Replace
	job.Idempotent = new(n%4 == 0)
	return job
}

// auditOrder checks the ordered writes against P9. No job may be left to run.
func (l *load) auditOrder(daemon *proctest.Daemon) {
	list, err := daemon.API.Jobs(l.t.Context(), apiclient.JobFilter{})
	check(l.t, err)
	stored := map[string]apitypes.Job{}
	for _, job := range list.Jobs {
		stored[job.Key] = job
	}
	var writes []ordertest.Write
	for _, write := range l.ordered {
		// The last batch may never have been stored.
		if job, ok := stored[write.Mark]; ok {
			write.Job = job
			writes = append(writes, write)
		}
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	report := ordertest.Audit(writes, l.writeCalls, func(c sandbox.Call) string { return c.Params["job"] })
	l.t.Log(report)
	if n := len(report.Violations); n > 0 {
		l.t.Errorf("P9 is violated for %d keys, such as %s", n, report.Violations[0])
	}
	if report.Retried == 0 || report.Replaced == 0 {
		l.t.Error("without both retries and replacements, the ordered writes prove little")
	}
}
