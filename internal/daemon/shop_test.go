package daemon_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const (
	stockMethod = "erp.item.available.stock.update"

	// The shop's codes.
	busy    = "9001"
	refused = "9002"

	shopLatency = 100 * time.Millisecond
)

// A shop is a mock platform that records the stock which it is sent.
type shop struct {
	*daemontest.Env
	t *testing.T

	mu     sync.Mutex
	calls  int
	refuse func(sku, stock string) (code string)
	writes map[string][]string // the accepted values, by SKU
}

func withShop(t *testing.T, settings string, test func(*testing.T, *shop)) {
	t.Helper()
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		s := &shop{t: t, writes: map[string][]string{}, refuse: func(_, _ string) string { return "" }}
		toml := erp(settings, "[apps.erp.codes]", busy+` = "retry"`, refused+` = "rejected"`)
		s.Env = daemontest.NewWithProxy(t, toml, func(*sandbox.Sandbox) http.Handler { return s })
		s.AddSession("erp", "main", month)
		test(t, s)
	})
}

func (s *shop) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	sku := r.FormValue("skuOuterIds")
	stock := r.FormValue("stockNum")
	if added := r.FormValue("overStockNum"); added != "" {
		stock = "+" + added
	}
	time.Sleep(shopLatency)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls++
	if code := s.refuse(sku, stock); code != "" {
		fmt.Fprintf(w, `{"success":false,"code":%q,"msg":"no"}`, code)
		return
	}
	s.writes[sku] = append(s.writes[sku], stock)
	_, _ = io.WriteString(w, `{"success":true}`)
}

func (s *shop) setRefusals(refuse func(sku, stock string) (code string)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refuse = refuse
}

// refuseValue makes the shop answer each call that sets this stock with code.
func (s *shop) refuseValue(stock, code string) {
	s.setRefusals(func(_, got string) string {
		if got == stock {
			return code
		}
		return ""
	})
}

func (s *shop) acceptAll() { s.refuseValue("", "") }

// written returns the values that the shop accepted for a SKU, in order.
func (s *shop) written(sku string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Join(s.writes[sku], " ")
}

func (s *shop) callCount() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.calls
}

func (s *shop) pause()  { daemontest.Must[struct{}](s.Env, "POST /v1/apps/erp/pause", "") }
func (s *shop) resume() { daemontest.Must[struct{}](s.Env, "POST /v1/apps/erp/resume", "") }

// listed returns the IDs of the jobs that a query finds.
func (s *shop) listed(query string) string {
	var ids []string
	for _, job := range daemontest.Must[apitypes.Jobs](s.Env, "GET /v1/jobs?"+query, "").Jobs {
		ids = append(ids, job.ID)
	}
	return strings.Join(ids, " ")
}

func (s *shop) wantError(route, body string, status int, text string) {
	s.t.Helper()
	if reply := s.Do(route, body); reply.Status != status || !strings.Contains(reply.Body, text) {
		s.t.Errorf("%s %s: got %d %s, want %d with %q", route, body, reply.Status, reply.Body, status, text)
	}
}

func stockJob(method, params string, fields ...string) string {
	return "{" + strings.Join(append(fields, fmt.Sprintf(`"app":"erp","method":%q,"params":{%s}`, method, params)), ",") + "}"
}

func setStock(sku string, stock int, fields ...string) string {
	return stockJob(stockMethod, fmt.Sprintf(`"skuOuterIds":%q,"stockNum":%d`, sku, stock), fields...)
}

func addStock(sku string, added int, fields ...string) string {
	return stockJob(stockMethod, fmt.Sprintf(`"skuOuterIds":%q,"overStockNum":%d`, sku, added), fields...)
}

func batchOf(jobs ...string) string { return `{"jobs":[` + strings.Join(jobs, ",") + `]}` }

// timeField returns a job's field that holds the time d from now.
func timeField(name string, d time.Duration) string {
	return fmt.Sprintf("%q:%q", name, time.Now().Add(d).Format(time.RFC3339Nano))
}
