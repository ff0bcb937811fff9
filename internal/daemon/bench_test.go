package daemon_test

import (
	"testing"
	"time"

	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// BenchmarkJobs is for profiling the whole way of a job in one process. The
// published figures come from the bench module.
func BenchmarkJobs(b *testing.B) {
	r := daemontest.New(b, erp(`rate = "unlimited"`, "concurrency = 256"))
	r.AddSession("erp", "main", month)
	r.Do("POST /v1/apps/erp/pause", "")
	r.SubmitMany(b.N, `{"app":"erp","method":"erp.thing.create","params":{"tid":7091800003790954036,"note":"会员"}}`)
	b.ReportAllocs()
	b.ResetTimer()
	r.Do("POST /v1/apps/erp/resume", "")
	for r.Status().Jobs.Succeeded < b.N {
		time.Sleep(10 * time.Millisecond)
	}
}
