//go:build unix

package cluster_test

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/ordertest"
)

// retryCode is mapped to "retry" for the app that failOver moves between daemons.
const retryCode = "30077"

// ordering returns the ordering key of the load's nth write, if it has one. A key
// gets few writes, so that many last values are checked.
func ordering(n int) (key string, replace bool) {
	if n%4 == 3 {
		return "", false
	}
	sku := n / 8
	return fmt.Sprint("sku", sku), sku%2 == 1
}

// loadJob returns the load's nth write.
func loadJob(app string, n int) apitypes.JobRequest {
	job := writeJob(app, n)
	key, replace := ordering(n)
	job.OrderingKey = key
	job.Replace = &replace
	return job
}

// refuseOnce makes Kuaimai refuse the first attempt of its nth write, so that a later
// write could overtake the retry.
func (f *fixture) refuseOnce(n int) {
	params := map[string]string{"n": strconv.Itoa(n)}
	if err := f.sandbox.Inject(sandbox.Fault{Platform: "kuaimai", Kind: sandbox.FaultCode, Code: retryCode, Params: params}); err != nil {
		f.Error(err)
	}
}

// auditOrder checks the load's ordered writes against P9. A daemon was frozen
// between the two times.
func (f *fixture) auditOrder(frozenAt, thawedAt time.Time) {
	list, err := f.randomDaemon().API.Jobs(f.Context(), apiclient.JobFilter{})
	f.check(err)
	var writes []ordertest.Write
	for _, job := range slices.Backward(list.Jobs) {
		n, err := strconv.Atoi(job.Key)
		f.check(err)
		if key, replace := ordering(n); key != "" {
			writes = append(writes, ordertest.Write{
				Key:       job.App + "/" + key,
				Mark:      job.App + job.Key,
				Replace:   replace,
				Job:       job,
				MayBeLate: job.App == "kuaimai" && job.FinishedAt.After(frozenAt) && job.FinishedAt.Before(thawedAt),
			})
		}
	}

	report := ordertest.Audit(writes, f.sandbox.Calls(), func(c sandbox.Call) string { return c.Platform + c.Params["n"] })
	f.Log(report)
	if n := len(report.Violations); n > 0 {
		f.Errorf("P9 is violated for %d keys, such as %s", n, report.Violations[0])
	}
	if report.Retried == 0 || report.Replaced == 0 {
		f.Error("without both retries and replacements, the ordered writes prove little")
	}
}
