package cli_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestImportSaysWhatMayBeQueuedAfterAnError(t *testing.T) {
	for status, want := range map[int]string{
		http.StatusServiceUnavailable: "the rows from there to line 3 may be queued too",
		http.StatusBadRequest:         "nothing was imported",
		http.StatusUnauthorized:       "nothing was imported:\nthe daemon refused the API token",
	} {
		t.Run(fmt.Sprint(status), func(t *testing.T) {
			f := newWorkDir(t)
			daemon := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path != "/v1/jobs/batch" {
					fmt.Fprint(w, `{"apps":[{"name":"sms"}]}`)
					return
				}
				w.Header().Set("Content-Type", "application/problem+json")
				w.WriteHeader(status)
				fmt.Fprintf(w, `{"title":"No","status":%d,"detail":"the reason"}`, status)
			}))
			defer daemon.Close()
			f.write("rows.csv", "id,num\n1,5\n2,6\n")
			cmd := f.command("signpace", "job", "import", "rows.csv", "--app", "sms", "--method", "a.set")
			cmd.Env = append(cmd.Env, "SIGNPACE_URL="+daemon.URL, "SIGNPACE_TOKEN=a-token")
			if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(out), want) {
				t.Errorf("got %v:\n%s", err, out)
			}
		})
	}
}
