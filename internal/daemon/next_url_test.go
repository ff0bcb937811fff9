package daemon_test

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestSyncFollowsNextURLs(t *testing.T) {
	const here = "http://127.0.0.1:1/v1/items?page=%d"
	for name, c := range map[string]struct {
		keys, link, field string
		rows              int
		problem           string
	}{
		"Link":          {link: `</v1/items?page=0>; rel="previous", <` + here + `>; rel="next"`, rows: 4},
		"next_url":      {keys: `next_url = "paging.next"`, field: here, rows: 4},
		"misspelt path": {keys: `next_url = "paging.nxt"`, field: here, problem: "paging.next"},
		"another path":  {link: `<http://127.0.0.1:1/v2/items?page=%d>; rel=next`, rows: 1, problem: "is not under"},
		"a circle":      {link: `<?page=1#%[1]T>; rel=next`, rows: 2, problem: "lead to no end"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var calls atomic.Int32
				list := "[lists.\"GET /items\"]\nlist = \"items\"\nid = \"id\"\npaging = \"url\"\n" + c.keys
				sync := "[syncs.items]\napp = \"plain\"\nsessions = [\"a\"]\nmethod = \"GET /items\"\nparams = { status = \"any\" }\nto = \"jsonl:out\"\n"
				r := runPlain(t, list, sync, func(w http.ResponseWriter, req *http.Request) {
					calls.Add(1)
					page, _ := strconv.Atoi(req.FormValue("page"))
					equal(t, "path", req.URL.Path, "/v1/items")
					equal(t, "the filter is sent", req.FormValue("status") != "", page == 0)
					row, next := fmt.Sprintf(`{"id":%d}`, page), ""
					if page == 2 {
						row = "" // an empty page is not the end
					}
					if page < 4 && c.link != "" {
						w.Header().Set("Link", fmt.Sprintf(c.link, page+1))
					}
					if page < 4 && c.field != "" {
						next = fmt.Sprintf(c.field, page+1)
					}
					fmt.Fprintf(w, `{"items":[%s],"paging":{"next":%q}}`, row, next)
				})
				r.Advance(6 * time.Minute)

				var written []byte
				files, _ := filepath.Glob(filepath.Join(r.Dir, "out", "*.jsonl"))
				for _, file := range files {
					data, _ := os.ReadFile(file)
					written = append(written, data...)
				}
				rows := 0
				for id := range 5 {
					rows += min(bytes.Count(written, fmt.Appendf(nil, `{"id":%d}`, id)), 1)
				}
				equal(t, "rows", rows, c.rows)
				status := daemontest.Must[apitypes.Sync](r, "GET /v1/syncs/items", "")
				if !strings.Contains(status.LastError, c.problem) || (c.problem == "") != (status.LastError == "") || calls.Load() > 50 {
					t.Errorf("after %d calls, the sync is %+v; want the problem %q", calls.Load(), status, c.problem)
				}
			})
		})
	}
}
