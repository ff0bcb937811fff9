package cli_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/testutil/dbtest"
)

// Every planted secret has this in it, however it is escaped.
const planted = "PLANTED"

// phone is a buyer's. It is in the parameters of every job and sync, and so in every reply
// and error text. Those who may read a job may see it, but no log, metric or store may.
const phone = "13800138000"

// echoSecrets is a fake platform that fails in the way that a call's "fail" names, and
// repeats the whole request and the app's secret when it does.
func echoSecrets(w http.ResponseWriter, r *http.Request) {
	dump, _ := httputil.DumpRequest(r, true)
	_, fail, _ := strings.Cut(string(dump), "fail-")
	fail, _, _ = strings.Cut(fail, "-")
	echo := strconv.Quote(string(dump) + " " + planted + "+app/secret")
	traceID := strings.ReplaceAll(echo, phone, "") // it is logged, and kept in clear
	switch {
	case strings.Contains(string(dump), "token.refresh") && r.URL.Path == "/taobao":
		fmt.Fprintf(w, `{"top_auth_token_refresh_response":{"token_result":"{\"access_token\":\"%s-rotated-token\", cut short"}}`, planted)
	case fail == "reset":
		panic(http.ErrAbortHandler)
	case fail == "hang":
		<-r.Context().Done()
	case fail == "redirect":
		http.Redirect(w, r, "/again?"+r.URL.RawQuery, http.StatusFound)
	case fail == "html":
		http.Error(w, "<html>"+echo, http.StatusInternalServerError)
	case fail == "ok":
		fmt.Fprintf(w, `{"success":true,"code":"0","a_get_response":{"echo":%s}}`, echo)
	case r.URL.Path == "/taobao":
		fmt.Fprintf(w, `{"error_response":{"code":%q,"msg":%s,"sub_msg":%[2]s,"request_id":%s}}`, fail, echo, traceID)
	default:
		fmt.Fprintf(w, `{"success":false,"code":"%s0","errorCode":"-@@","msg":%s,"message":%[2]s,"trace_id":%s}`, fail, echo, traceID)
	}
}

func (f workDir) write(name, content string) {
	f.Helper()
	if err := os.WriteFile(filepath.Join(f.dir, name), []byte(content), 0o600); err != nil {
		f.Fatal(err)
	}
}

// writeCertificate writes a self-signed certificate that names no host.
func (f workDir) writeCertificate() {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour)}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		f.Fatal(err)
	}
	private, _ := x509.MarshalPKCS8PrivateKey(key)
	f.write("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})))
	f.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))
}

func unusedAddress(t *testing.T) string {
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer ln.Close()
	return ln.Addr().String()
}

func TestPlantedSecretsAppearNowhere(t *testing.T) {
	t.Run("bbolt", func(t *testing.T) { checkPlantedSecrets(t, "") })
	t.Run("PostgreSQL", func(t *testing.T) { checkPlantedSecrets(t, dbtest.Postgres(t)) })
}

func checkPlantedSecrets(t *testing.T, database string) {
	f := newWorkDir(t)
	var (
		mu   sync.Mutex
		seen = map[string]string{}
	)
	note := func(where, text string) {
		mu.Lock()
		defer mu.Unlock()
		seen[where] += text
	}
	platforms := httptest.NewServer(http.HandlerFunc(echoSecrets))
	defer platforms.Close()
	alerted := make(chan struct{})
	gotBothAlerts := sync.OnceFunc(func() { close(alerted) })
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		note("alerts", string(body))
		mu.Lock()
		defer mu.Unlock()
		if strings.Contains(seen["alerts"], "app_blocked") && strings.Contains(seen["alerts"], "session_expired") {
			gotBothAlerts()
		}
	}))
	defer hook.Close()

	listen := unusedAddress(t)
	closed := "127.0.0.1:1"
	masterKey := base64.StdEncoding.EncodeToString([]byte(planted + strings.Repeat("k", 25)))
	f.writeCertificate()
	f.write("token", planted+"-api-token")
	f.write("master", masterKey)
	toml := fmt.Sprintf(`listen = %q
log_level = "debug"
token_file = "token"
master_key_file = "master"
tls_cert_file = "cert.pem"
tls_key_file = "key.pem"
alerts = [
  {kind = "webhook", url = "%s/hook?token=%[3]s", secret = "%[3]s-hook"},
  {kind = "dingtalk", url = "http://%[4]s/robot/send?access_token=%[3]s", secret = "%[3]s-robot"},
  {kind = "feishu", url = "%[5]s/fail-html-/hook/%[3]s-0123456789"},
]
callbacks.down = {url = "http://%[4]s/%[3]s", secret = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"}
`, listen, hook.URL, planted, closed, platforms.URL)
	if database != "" {
		toml = fmt.Sprintf("store = %q\n", database) + toml
	}
	toml += fmt.Sprintf("[syncs.refused]\napp = 'kuaimai'\nmethod = 'erp.trade.list.query'\nto = 'jsonl:rows'\nparams = {x = 'fail-3-', phone = '%s'}\n", phone)
	for name, to := range map[string]string{"pg": "postgres://u:%s@%s/db", "my": "mysql://u:%s@%s/db", "web": "http://u:%[1]s@%[2]s/%[1]s?k=%[1]s"} {
		toml += fmt.Sprintf("[syncs.%s]\napp = \"kuaimai\"\nmethod = \"item.list.query\"\nto = %q\n", name, fmt.Sprintf(to, planted, closed))
	}
	for app, endpoint := range map[string]string{"kuaimai": platforms.URL, "taobao": platforms.URL, "opf": platforms.URL, "opf-down": "http://" + closed} {
		platform, _, _ := strings.Cut(app, "-")
		toml += fmt.Sprintf("[apps.%s]\nplatform = %q\nendpoint = \"%s/%[2]s\"\nkey = 1\nsecret = \"%[4]s+app/secret\"\n"+
			"rate = \"unlimited\"\ntimeout = \"2s\"\nmax_attempts = 1\n", app, platform, endpoint, planted)
	}
	f.write("signpace.toml", toml)
	f.write("tokens", planted+"+access/token=\n"+planted+"+refresh/token=\n")

	daemon := f.spawn("run")
	note("log", daemon.readUntil("https://"+listen))
	logged := make(chan struct{})
	go func() {
		defer close(logged)
		for daemon.lines.Scan() {
			note("log", daemon.lines.Text()+"\n")
		}
	}()
	// Most commands fail on purpose, because errors are where secrets leak.
	run := func(line string) {
		out, _ := f.command("sh", "-c", "signpace "+line).CombinedOutput()
		note("commands", "$ "+strings.Fields(line)[0]+"\n"+string(out))
	}
	for app, last := range map[string][]string{"kuaimai": {"4", "33"}, "taobao": {"25", "29"}, "opf": {"2"}, "opf-down": nil} {
		run("session add " + app + "/main < tokens")
		run("session refresh " + app + "/main")
		if app == "kuaimai" {
			run("sync run refused")
		}
		run("sign " + app + " a.get")
		for _, fail := range append([]string{"ok", "reset", "hang", "redirect", "html", "3"}, last...) {
			wait := " --wait"
			if app == "opf-down" || fail == "2" || fail == "29" {
				wait = "" // these jobs wait forever
			}
			run("job add " + app + " a.set x=fail-" + fail + "- phone=" + phone + " --callback down --json" + wait)
			if fail == "3" || fail == "ok" {
				run("call " + app + " a.get x=fail-" + fail + "- phone=" + phone)
			}
		}
	}
	run("job add kuaimai a.get --session " + planted + "+access")
	run("session add taobao/code --code < tokens")
	run("session add kuaimai/bad --expires-at never < tokens")
	select {
	case <-alerted:
	case <-time.After(time.Minute):
		t.Fatal("the two alerts did not arrive")
	}
	for _, line := range []string{"doctor", "status --json", "session list --json", "job list --json", "sync list --json", "check", "backup copy.db"} {
		run(line)
	}
	insecure := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}}
	for _, path := range []string{"/metrics", "/healthz", "/v1/status"} {
		resp, err := insecure.Get("https://" + listen + path)
		if err != nil {
			t.Fatal(err)
		}
		body, _ := io.ReadAll(resp.Body)
		resp.Body.Close()
		note("pages", string(body))
		if path == "/metrics" {
			note("metrics", string(body))
		}
	}
	stored := []string{"data", "copy.db"}
	if database != "" {
		stored = []string{"data"}
		note("store", dbtest.Dump(t, database)) // now, while the leases hold the apps' status
	}
	f.write("signpace.toml", toml+"secret = "+planted+"\n")
	run("check")
	daemon.signal(syscall.SIGHUP)
	daemon.signal(syscall.SIGTERM)
	<-logged
	daemon.exits(0)
	for _, name := range stored {
		if err := filepath.WalkDir(filepath.Join(f.dir, name), func(path string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				var data []byte
				data, err = os.ReadFile(path)
				note("store", string(data))
			}
			return err
		}); err != nil {
			t.Fatal(err)
		}
	}

	for where, proof := range map[string]string{
		"log": "job uncertain", "commands": "POST /opf?", "alerts": "session_expired", "pages": "signpace_calls_total",
		"metrics": "signpace_calls_total", "store": "a.set",
	} {
		text := seen[where]
		if !strings.Contains(text, proof) {
			t.Errorf("%s: lacks %q, so the paths were not exercised:\n%.3000s", where, proof, text)
		}
		wantHidden(t, where, text, planted, masterKey)
	}
	for _, where := range []string{"log", "metrics", "store"} {
		wantHidden(t, where, seen[where], phone)
	}
	for _, field := range []string{`"phone": ?"`, `"reply": ?.*`, `"message": ?".*`} {
		if !regexp.MustCompile(field + phone).MatchString(seen["commands"]) {
			t.Errorf("no job shows the phone number after %s, so it was not planted there", field)
		}
	}
}

// wantHidden also looks for the hex that pg_dump prints for bytes.
func wantHidden(t *testing.T, where, text string, secrets ...string) {
	t.Helper()
	for _, secret := range secrets {
		for _, form := range []string{secret, hex.EncodeToString([]byte(secret))} {
			if at := strings.Index(text, form); at >= 0 {
				t.Errorf("%s: %s shows in %q", where, secret, text[max(at-300, 0):min(at+60, len(text))])
			}
		}
	}
}
