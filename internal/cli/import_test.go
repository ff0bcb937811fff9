package cli_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/apitypes"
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

// runAgainst runs signpace against a daemon that has one app, and answers other requests with handle.
func (f workDir) runAgainst(handle http.HandlerFunc, content string, args ...string) (string, error) {
	daemon := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/v1/apps" {
			fmt.Fprint(w, `{"apps":[{"name":"erp","platform":"kuaimai"}]}`)
			return
		}
		handle(w, r)
	}))
	defer daemon.Close()
	f.write("rows.csv", content)
	cmd := f.command("signpace", args...)
	cmd.Env = append(cmd.Env, "SIGNPACE_URL="+daemon.URL, "SIGNPACE_TOKEN=a-token")
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func TestImportsReadTheDeclaredEncoding(t *testing.T) {
	f := newWorkDir(t)
	accept := func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{}`) }
	for _, tc := range []struct{ saved, encoding, want string }{
		{"\xafS\xbb\xf9\xb0\xd3\xab~", "big5", "特價商品"},
		{"Cr\xe8me br\xfbl\xe9e", "windows-1252", "Crème brûlée"},
		{"\xc3\xa9\xcc\xa8", "GBK", "茅台"},
		{"\xb5\xea", "utf-8", `line 2 has bytes that are not valid text; name the file's encoding, as in --encoding gbk, or save it from Excel as "CSV UTF-8"`},
		{"a", "chinese-ish", "write a name such as gbk"},
	} {
		for _, command := range []string{"job import --method m", "session import"} {
			args := append(strings.Fields(command), "rows.csv", "--app", "erp", "--dry-run", "--encoding", tc.encoding)
			if out, _ := f.runAgainst(accept, "name,token\n"+tc.saved+",t\n", args...); !strings.Contains(out, tc.want) {
				t.Errorf("%s in %s: want %s in:\n%s", command, tc.encoding, tc.want, out)
			}
		}
	}
}

func TestAnotherSellersRowDoesNotStopTheOthers(t *testing.T) {
	f := newWorkDir(t)
	const sheet = "name,access_token,seller_id\na,t,111\nb,t,222\nc,t,111\n"
	onlySeller111 := func(w http.ResponseWriter, r *http.Request) {
		var req apitypes.SessionRequest
		if err := json.NewDecoder(r.Body).Decode(&req); err == nil && (req.SellerID == "111" || req.Replace) {
			fmt.Fprint(w, `{"name":"a"}`)
			return
		}
		w.Header().Set("Content-Type", "application/problem+json")
		w.WriteHeader(http.StatusConflict)
		fmt.Fprint(w, `{"title":"Conflict","status":409,"detail":"another seller"}`)
	}
	args := []string{"session", "import", "rows.csv", "--app", "erp"}
	out, err := f.runAgainst(onlySeller111, sheet, args...)
	if err == nil || !strings.Contains(out, "Imported 2 of 3") || !strings.Contains(out, "rows.csv:3: another seller") {
		t.Errorf("got %v:\n%s", err, out)
	}
	if out, err := f.runAgainst(onlySeller111, sheet, append(args, "--replace")...); err != nil || !strings.Contains(out, "Imported 3 of 3") {
		t.Errorf("with --replace, got %v:\n%s", err, out)
	}
}
