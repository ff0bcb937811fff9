package dashboard_test

import (
	"html"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

var apps = daemontest.App("erp", "kuaimai", `rate = "10/s"`, "daily_quota = 1000") + daemontest.App("sms", "yihuitong")

const (
	read  = `{"app":"erp","method":"erp.item.warehouse.list.get"}`
	later = `{"app":"erp","method":"erp.item.warehouse.list.get","run_at":"2099-01-01 00:00:00"}`
	write = `{"app":"sms","method":"POST /openapi/sms/batchSend","body":{"tid":7091800003790954036,"price":1.10}}`
)

// A visitor uses the daemon's pages as a browser without JavaScript does.
type visitor struct {
	*daemontest.Env
	t         *testing.T
	header    http.Header
	formToken string
}

// visit runs a test, on a simulated clock, as a visitor who has signed in.
func visit(t *testing.T, toml string, test func(*testing.T, *visitor)) {
	synctest.Test(t, func(t *testing.T) {
		v := &visitor{Env: daemontest.New(t, toml), t: t, header: http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}}
		v.signIn()
		test(t, v)
	})
}

func (v *visitor) signIn() {
	v.t.Helper()
	reply := v.send("POST /ui/sign-in", "token", " "+v.Daemon.Token()+"\n")
	cookie, _, _ := strings.Cut(reply.Header.Get("Set-Cookie"), ";")
	v.header.Set("Cookie", cookie)
	v.formToken = v.find(v.get("/"), `name="form_token" value="([^"]+)"`)
}

// send makes one request with a form of names and values, and follows no redirect.
func (v *visitor) send(route string, fields ...string) daemontest.Reply {
	v.t.Helper()
	form := url.Values{}
	for i := 0; i < len(fields); i += 2 {
		form.Add(fields[i], fields[i+1])
	}
	method, path, _ := strings.Cut(route, " ")
	req, err := http.NewRequest(method, "http://127.0.0.1:1"+path, strings.NewReader(form.Encode()))
	must(v.t, err)
	req.Header = v.header.Clone()
	resp, err := v.Transport().RoundTrip(req)
	must(v.t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	must(v.t, err)
	return daemontest.Reply{Status: resp.StatusCode, Header: resp.Header, Body: string(body)}
}

func (v *visitor) get(path string) daemontest.Reply {
	v.t.Helper()
	return v.follow(v.send("GET " + path))
}

func (v *visitor) post(path string, fields ...string) daemontest.Reply {
	v.t.Helper()
	return v.follow(v.send("POST "+path, append(fields, "form_token", v.formToken)...))
}

func (v *visitor) follow(reply daemontest.Reply) daemontest.Reply {
	v.t.Helper()
	if reply.Status == http.StatusSeeOther {
		return v.get(reply.Header.Get("Location"))
	}
	return reply
}

// confirm says yes to a page that asks.
func (v *visitor) confirm(page daemontest.Reply) daemontest.Reply {
	v.t.Helper()
	form := v.find(page, `(?s)(<form id="confirm".*</form>)`)
	var fields []string
	for _, m := range regexp.MustCompile(`name="([^"]+)" value="([^"]*)"`).FindAllStringSubmatch(form, -1) {
		fields = append(fields, m[1], m[2])
	}
	return v.follow(v.send("POST "+v.find(page, `id="confirm"[^>]* action="([^"]+)"`), fields...))
}

func (v *visitor) find(page daemontest.Reply, pattern string) string {
	v.t.Helper()
	m := regexp.MustCompile(pattern).FindStringSubmatch(page.Body)
	if m == nil {
		v.t.Fatalf("no %s in %d %s", pattern, page.Status, page.Body)
	}
	return html.UnescapeString(m[1])
}

func (v *visitor) wants(page daemontest.Reply, status int, texts ...string) {
	v.t.Helper()
	if page.Status != status {
		v.t.Fatalf("status %d, want %d: %s", page.Status, status, page.Body)
	}
	for _, text := range texts {
		if !strings.Contains(html.UnescapeString(page.Body), text) {
			v.t.Fatalf("no %q in %s", text, page.Body)
		}
	}
}

func (v *visitor) lacks(page daemontest.Reply, text string) {
	v.t.Helper()
	if strings.Contains(page.Body, text) {
		v.t.Fatalf("%q is in %s", text, page.Body)
	}
}

func (v *visitor) wantsState(id, state string) {
	v.t.Helper()
	if got := v.Job(id).State; got != state {
		v.t.Fatalf("job %s is %s, want %s", id, got, state)
	}
}

// lose submits a write whose answer never comes.
func (v *visitor) lose() string {
	v.t.Helper()
	v.Inject(sandbox.Fault{Platform: "yihuitong", Kind: sandbox.FaultDrop})
	id := v.Submit(write)
	v.Advance(time.Second)
	v.wantsState(id, "uncertain")
	return id
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
