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

// A user uses the dashboard like a browser without JavaScript.
type user struct {
	*daemontest.Env
	t         *testing.T
	header    http.Header
	formToken string
}

// request runs a test in fake time, with a user who has signed in.
func request(t *testing.T, toml string, test func(*testing.T, *user)) {
	synctest.Test(t, func(t *testing.T) {
		u := &user{Env: daemontest.New(t, toml), t: t, header: http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}}
		u.signIn()
		test(t, u)
	})
}

func (u *user) signIn() {
	u.t.Helper()
	u.signInWith(u.Daemon.Token())
}

func (u *user) signInWith(token string) {
	u.t.Helper()
	reply := u.send("POST /ui/sign-in", "token", " "+token+"\n")
	cookie, _, _ := strings.Cut(reply.Header.Get("Set-Cookie"), ";")
	u.header.Set("Cookie", cookie)
	u.formToken = u.find(u.get("/"), `name="form_token" value="([^"]+)"`)
}

// send makes one request with a form of names and values, and follows no redirect.
func (u *user) send(route string, fields ...string) daemontest.Reply {
	u.t.Helper()
	form := url.Values{}
	for i := 0; i < len(fields); i += 2 {
		form.Add(fields[i], fields[i+1])
	}
	method, path, _ := strings.Cut(route, " ")
	req, err := http.NewRequest(method, "http://127.0.0.1:1"+path, strings.NewReader(form.Encode()))
	must(u.t, err)
	req.Header = u.header.Clone()
	resp, err := u.Transport().RoundTrip(req)
	must(u.t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	must(u.t, err)
	return daemontest.Reply{Status: resp.StatusCode, Header: resp.Header, Body: string(body)}
}

func (u *user) get(path string) daemontest.Reply {
	u.t.Helper()
	return u.follow(u.send("GET " + path))
}

func (u *user) post(path string, fields ...string) daemontest.Reply {
	u.t.Helper()
	return u.follow(u.send("POST "+path, append(fields, "form_token", u.formToken)...))
}

func (u *user) follow(reply daemontest.Reply) daemontest.Reply {
	u.t.Helper()
	if reply.Status == http.StatusSeeOther {
		return u.get(reply.Header.Get("Location"))
	}
	return reply
}

// confirm submits the form of a confirmation page.
func (u *user) confirm(page daemontest.Reply) daemontest.Reply {
	u.t.Helper()
	form := u.find(page, `(?s)(<form id="confirm".*</form>)`)
	var fields []string
	for _, m := range regexp.MustCompile(`name="([^"]+)" value="([^"]*)"`).FindAllStringSubmatch(form, -1) {
		fields = append(fields, m[1], m[2])
	}
	return u.follow(u.send("POST "+u.find(page, `id="confirm"[^>]* action="([^"]+)"`), fields...))
}

func (u *user) find(page daemontest.Reply, pattern string) string {
	u.t.Helper()
	m := regexp.MustCompile(pattern).FindStringSubmatch(page.Body)
	if m == nil {
		u.t.Fatalf("no %s in %d %s", pattern, page.Status, page.Body)
	}
	return html.UnescapeString(m[1])
}

func (u *user) wantPage(page daemontest.Reply, status int, texts ...string) {
	u.t.Helper()
	if page.Status != status {
		u.t.Fatalf("status %d, want %d: %s", page.Status, status, page.Body)
	}
	for _, text := range texts {
		if !strings.Contains(html.UnescapeString(page.Body), text) {
			u.t.Fatalf("no %q in %s", text, page.Body)
		}
	}
}

func (u *user) wantNoText(page daemontest.Reply, text string) {
	u.t.Helper()
	if strings.Contains(page.Body, text) {
		u.t.Fatalf("%q is in %s", text, page.Body)
	}
}

func (u *user) wantJobState(id, state string) {
	u.t.Helper()
	if got := u.Job(id).State; got != state {
		u.t.Fatalf("job %s is %s, want %s", id, got, state)
	}
}

// submitUncertain submits a write whose reply is lost.
func (u *user) submitUncertain() string {
	u.t.Helper()
	u.Inject(sandbox.Fault{Platform: "yihuitong", Kind: sandbox.FaultDrop})
	id := u.Submit(write)
	u.Advance(time.Second)
	u.wantJobState(id, "uncertain")
	return id
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
