package daemon_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// countUp sets the stock of SKU A to each number below n. It returns those numbers.
func (s *shop) countUp(n int) string {
	var jobs, values []string
	for stock := range n {
		jobs = append(jobs, setStock("A", stock))
		values = append(values, strconv.Itoa(stock))
	}
	daemontest.Must[apitypes.Jobs](s.Env, "POST /v1/jobs/batch", batchOf(jobs...))
	return strings.Join(values, " ")
}

func (s *shop) changeAll(action, state string) string {
	result := daemontest.Must[apitypes.Changed](s.Env, "POST /v1/jobs/"+action, fmt.Sprintf(`{"state":%q}`, state))
	return fmt.Sprintf("%d changed, %d skipped", result.Changed, result.Skipped)
}

func TestBulkRetryOnARunningAppSendsEveryJobInOrder(t *testing.T) {
	withShop(t, `rate = "unlimited"`, func(t *testing.T, s *shop) {
		s.pause()
		want := s.countUp(1100)
		equal(t, "cancel", s.changeAll("cancel", "queued"), "1100 changed, 0 skipped")
		s.resume()
		equal(t, "retry", s.changeAll("retry", "canceled"), "1100 changed, 0 skipped")
		s.Advance(time.Hour)
		equal(t, "in order", s.written("A") == want, true)
	})
}

func TestBulkRetryAfterARestoreSendsEveryHeldWriteInOrder(t *testing.T) {
	withShop(t, `rate = "unlimited"`, func(t *testing.T, s *shop) {
		s.pause()
		want := s.countUp(600)
		backup := s.Do("GET /v1/backup", "").Body
		s.Stop()
		equal(t, "write", os.WriteFile(filepath.Join(s.Dir, "data", "signpace.db"), []byte(backup), 0o600), nil)
		s.Start()
		s.resume()
		// Alone, it could undo a later write that was sent after the backup.
		s.wantError("POST /v1/jobs/1/retry", "", http.StatusConflict, "force")
		equal(t, "retry", s.changeAll("retry", "uncertain"), "600 changed, 0 skipped")
		s.Advance(time.Hour)
		equal(t, "in order", s.written("A") == want, true)
	})
}

func TestDeletingALaterJobDoesNotFreeAnOlderOne(t *testing.T) {
	for name, remove := range map[string]func(*shop){
		"one":  func(s *shop) { s.wantError("DELETE /v1/jobs/2", "", http.StatusNoContent, "") },
		"many": func(s *shop) { s.changeAll("delete", "succeeded") },
	} {
		t.Run(name, func(t *testing.T) {
			withShop(t, "", func(t *testing.T, s *shop) {
				s.setRefusals(func(_, stock string) string { return map[string]string{"0": refused}[stock] })
				s.countUp(2)
				s.Advance(time.Minute)
				s.acceptAll()
				s.pause()
				unsent := s.Submit(setStock("A", 7))
				s.changeAll("cancel", "queued")
				s.resume()
				remove(s)
				s.wantError("POST /v1/jobs/1/retry", "", http.StatusConflict, "force")
				equal(t, "retry", s.changeAll("retry", "failed"), "0 changed, 1 skipped")
				s.wantError("POST /v1/jobs/"+unsent+"/retry", "", http.StatusOK, "")
				s.wantError("POST /v1/jobs/1/retry", `{"force":true}`, http.StatusOK, "")
				s.Advance(time.Minute)
				equal(t, "writes", s.written("A"), "1 7 0")
			})
		})
	}
}

func TestSettlingDoesNotMakeAnOldJobSafeToRetry(t *testing.T) {
	withShop(t, "", func(_ *testing.T, s *shop) {
		old := s.Submit(addStock("A", 1, `"ordering_key":"k"`))
		s.Advance(shopLatency / 2)
		s.Crash()
		s.Start()
		later := s.Submit(setStock("A", 0, `"ordering_key":"k"`))
		s.Advance(s.Config().Retention + day)
		s.wantError("GET /v1/jobs/"+later, "", http.StatusNotFound, "")
		s.wantError("POST /v1/jobs/"+old+"/settle", `{"done":false}`, http.StatusOK, "")
		s.wantError("POST /v1/jobs/"+old+"/retry", "", http.StatusConflict, "older than retention")
	})
}
