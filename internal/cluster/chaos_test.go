//go:build unix

package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/dbtest"
	"github.com/signpace/signpace/internal/testutil/proctest"
	"github.com/signpace/signpace/tokens"
)

func TestMain(m *testing.M) { proctest.Main(m) }

const (
	secret       = "cluster-secret-0123"
	refreshEvery = 3 * time.Second
)

// Each app is named after its platform.
var writeMethods = map[string]string{"kuaimai": "erp.thing.create", "taobao": "taobao.thing.add", "yihuitong": "POST /openapi/sms/batchSend"}

// A fixture runs real daemons on one database, and the sandbox that they call.
type fixture struct {
	*testing.T
	sandbox   *sandbox.Sandbox
	toml, env string

	mu      sync.Mutex
	daemons []*proctest.Daemon
}

func newFixture(t *testing.T, store string, daemons int) *fixture {
	f := &fixture{T: t, sandbox: sandbox.New(), env: "SIGNPACE_MASTER_KEY=" + tokens.NewKey()}
	server := httptest.NewServer(f.sandbox)
	t.Cleanup(server.Close)
	if store != "" {
		f.toml = fmt.Sprintf("store = %q\n", store)
	}
	f.toml += "public_url = \"http://127.0.0.1:1\"\n"
	for app := range writeMethods {
		// The sandbox's window is slightly short, to tolerate a busy test machine.
		f.sandbox.AddApp(sandbox.App{
			Platform:        app,
			Key:             "1",
			Secret:          secret,
			Rate:            10,
			Window:          950 * time.Millisecond,
			RefreshInterval: refreshEvery,
			Latency:         150 * time.Millisecond,
		})
		f.toml += fmt.Sprintf("[apps.%s]\nplatform = %[1]q\nendpoint = \"%s/%[1]s\"\nkey = 1\nsecret = %[3]q\ngateway_secret = %[3]q\nrate = \"10/s\"\n", app, server.URL, secret)
		if app == sandbox.ConsentPlatform {
			f.toml += fmt.Sprintf("auth_endpoint = \"%s/%s\"\n", server.URL, app)
		}
	}
	f.toml += fmt.Sprintf("[apps.kuaimai.refresh]\nschedule = \"@every 1s\"\nmin_interval = %q\n", refreshEvery)
	f.toml += fmt.Sprintf("[apps.kuaimai.codes]\n%q = \"retry\"\n", retryCode)
	for range daemons {
		f.start()
	}
	return f
}

func (f *fixture) check(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) start() {
	d := proctest.Start(f.T, proctest.Configure(f.T, f.toml), f.env)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.daemons = append(f.daemons, d)
}

func (f *fixture) randomDaemon() *proctest.Daemon {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.daemons[rand.IntN(len(f.daemons))]
}

// waitForBalance waits until each daemon owns one app, and returns the owner of Kuaimai.
func (f *fixture) waitForBalance() (owner *proctest.Daemon) {
	proctest.Eventually(f.T, func() error {
		apps, err := f.randomDaemon().API.Apps(f.Context())
		owners := map[*proctest.Daemon]bool{}
		for _, app := range apps.Apps {
			for _, d := range f.daemons {
				if strings.Contains(app.Owner, fmt.Sprintf("/%d/", d.PID())) && app.State == apitypes.AppRunning {
					owners[d] = true
					if app.Name == "kuaimai" {
						owner = d
					}
				}
			}
		}
		if err == nil && (len(owners) != len(f.daemons) || owner == nil) {
			err = fmt.Errorf("the apps are not balanced: %+v", apps.Apps)
		}
		return err
	})
	return owner
}

// failOver applies do to the daemon that owns Kuaimai, and waits until another
// daemon calls Kuaimai.
func (f *fixture) failOver(how string, do func(*proctest.Daemon)) *proctest.Daemon {
	lost := f.waitForBalance()
	f.mu.Lock()
	f.daemons = slices.DeleteFunc(f.daemons, func(d *proctest.Daemon) bool { return d == lost })
	f.mu.Unlock()
	began := time.Now()
	do(lost)
	f.Logf("after %s, another daemon called in %s", how, f.waitForCall(time.Now().Add(500*time.Millisecond)).Sub(began).Round(100*time.Millisecond))
	return lost
}

func (f *fixture) waitForCall(after time.Time) (at time.Time) {
	proctest.Eventually(f.T, func() error {
		for _, c := range f.sandbox.Calls() {
			if c.Platform == "kuaimai" && c.At.After(after) {
				at = c.At
				return nil
			}
		}
		return errors.New("Kuaimai has not been called")
	})
	return at
}

func (f *fixture) waitForReady(want int) {
	for _, d := range f.daemons {
		proctest.Eventually(f.T, func() error {
			resp, err := http.Get(d.URL + "/readyz")
			if err == nil && resp.Body.Close() == nil && resp.StatusCode != want {
				err = fmt.Errorf("/readyz is %d", resp.StatusCode)
			}
			return err
		})
	}
}

func (f *fixture) addSession() {
	s := f.sandbox.AddSession(sandbox.Session{Platform: "kuaimai", Key: "1", Name: "主店"})
	_, err := f.randomDaemon().API.PutSession(f.Context(), "kuaimai", s.Name, apitypes.SessionRequest{AccessToken: s.AccessToken, RefreshToken: s.RefreshToken})
	f.check(err)
}

func writeJob(app string, n int) apitypes.JobRequest {
	return apitypes.JobRequest{App: app, Method: writeMethods[app], Key: strconv.Itoa(n), Params: fmt.Appendf(nil, `{"n":%d}`, n)}
}

// load submits writes for an app to random daemons until ctx is done. It returns
// the number n of each acknowledged write, by job ID.
func (f *fixture) load(ctx context.Context, app string) map[string]string {
	acknowledged := map[string]string{}
	for n, ticks := 0, time.Tick(120*time.Millisecond); ctx.Err() == nil; <-ticks {
		callCtx, cancel := context.WithTimeout(ctx, time.Second)
		if job, err := f.randomDaemon().API.Submit(callCtx, loadJob(app, n)); err == nil {
			acknowledged[job.ID] = strconv.Itoa(n)
			n++
			if n%10 == 0 && app == "kuaimai" {
				f.refuseOnce(n)
			}
		}
		if n%20 == 0 && app == "kuaimai" {
			_, _ = f.randomDaemon().API.Refresh(callCtx, app, "主店") // usually refused by the cooldown
			_, _ = f.randomDaemon().API.Call(callCtx, apitypes.JobRequest{App: app, Method: "erp.thing.get"})
		}
		cancel()
	}
	return acknowledged
}

func TestLosingDaemonsAndTheDatabaseBreaksNoPromise(t *testing.T) {
	if testing.Short() {
		t.Skip("waits for leases to run out")
	}
	t.Parallel()
	database := dbtest.StartPostgres(t)
	f := newFixture(t, database.URL, 3)
	f.addSession()
	ctx, stopLoad := context.WithCancel(t.Context())
	var (
		loads        sync.WaitGroup
		acknowledged sync.Map
	)
	defer loads.Wait()
	defer stopLoad()
	for app := range writeMethods {
		loads.Go(func() { acknowledged.Store(app, f.load(ctx, app)) })
	}

	f.failOver("SIGKILL", (*proctest.Daemon).Kill)
	f.start()
	f.failOver("SIGTERM", (*proctest.Daemon).Stop)
	f.start()
	var frozenAt time.Time
	frozen := f.failOver("SIGSTOP", func(d *proctest.Daemon) {
		frozenAt = time.Now()
		d.Signal(syscall.SIGSTOP)
	})
	thawedAt := time.Now()
	frozen.Signal(syscall.SIGCONT)
	frozen.WaitForLog("another daemon has taken it over")
	f.mu.Lock()
	f.daemons = append(f.daemons, frozen)
	f.mu.Unlock()
	f.waitForBalance()

	database.Stop()
	f.waitForReady(http.StatusServiceUnavailable)
	for _, d := range f.daemons {
		d.WaitForLog("the database is unreachable")
	}
	for _, d := range f.daemons {
		_, submitErr := d.API.Submit(ctx, writeJob("taobao", -1))
		_, callErr := d.API.Call(ctx, apitypes.JobRequest{App: "yihuitong", Method: "GET /openapi/while/away"})
		if !apiclient.Refused(submitErr, http.StatusServiceUnavailable) || !apiclient.Refused(callErr, http.StatusServiceUnavailable) {
			t.Errorf("with the database unreachable: %v; %v", submitErr, callErr)
		}
	}
	database.Start()
	f.waitForReady(http.StatusOK)
	f.waitForCall(time.Now())

	stopLoad()
	loads.Wait()
	proctest.Eventually(t, func() error {
		status, err := f.randomDaemon().API.Status(t.Context())
		if err == nil && status.Jobs.Queued+status.Jobs.Running > 0 {
			err = fmt.Errorf("jobs are left: %+v", status.Jobs)
		}
		return err
	})

	f.auditJobs(&acknowledged)
	f.auditOrder(frozenAt, thawedAt)
}

// auditJobs compares the acknowledged jobs of each app with the calls that the sandbox saw.
func (f *fixture) auditJobs(acknowledged *sync.Map) {
	t := f.T
	carriedOut := map[string]int{}
	for _, c := range f.sandbox.Calls() {
		isTruncated := c.Refusal != "" && c.Key == "" // by a kill; it is malformed, and names no app
		if c.Refusal == sandbox.RefusedFault || isTruncated {
			continue
		}
		if c.Refusal != "" || strings.Contains(c.Method, "away") {
			t.Errorf("the sandbox received %+v", c)
		}
		if mark := c.Platform + c.Params["n"]; c.Params["n"] != "" {
			carriedOut[mark]++
			if carriedOut[mark] > 1 {
				t.Errorf("write %s was carried out twice", mark)
			}
		}
	}
	states := map[string]int{}
	for app, jobs := range acknowledged.Range {
		for id, n := range jobs.(map[string]string) {
			job, err := f.randomDaemon().API.Job(t.Context(), id)
			f.check(err)
			states[job.State]++
			succeededOnce := job.State == "succeeded" && carriedOut[app.(string)+n] == 1
			replaced := job.State == "canceled" && job.SupersededBy != "" && carriedOut[app.(string)+n] == 0
			if job.State != "uncertain" && !succeededOnce && !replaced {
				t.Errorf("job %s is %s, and was carried out %d times", id, job.State, carriedOut[app.(string)+n])
			}
		}
	}
	t.Log(states)
	if states["succeeded"] < 200 || states["uncertain"] > 30 {
		t.Errorf("the jobs ended as %v", states)
	}
}

func TestAnyDaemonServesEveryApp(t *testing.T) {
	t.Parallel()
	f := newFixture(t, dbtest.Postgres(t), 3)
	f.waitForBalance()
	f.addSession()
	ctx := t.Context()
	for i, d := range f.daemons {
		result, err := d.API.Call(ctx, apitypes.JobRequest{App: "kuaimai", Method: "erp.thing.get", Params: []byte(`{"tid":7091800003790954036}`)})
		if err != nil || !strings.Contains(string(result.Reply), "7091800003790954036") {
			t.Errorf("call: %+v, %v", result, err)
		}
		script, err := client.New(client.Config{Platform: client.Taobao, Endpoint: d.URL + "/gateway/taobao", Key: "1", Secret: secret, Format: "xml"})
		f.check(err)
		if res := script.Do(ctx, client.Call{Method: "taobao.thing.get"}); !strings.Contains(string(res.Body), "<thing_get_response>") {
			t.Errorf("gateway: %s", res.Body)
		}

		_, err = d.API.Pause(ctx, "yihuitong", "")
		f.check(err)
		next := f.daemons[(i+1)%len(f.daemons)].API
		if _, err := next.Call(ctx, apitypes.JobRequest{App: "yihuitong", Method: "GET /openapi/a/b"}); !apiclient.Refused(err, http.StatusConflict) {
			t.Errorf("a call while paused: %v", err)
		}
		job, err := d.API.Submit(ctx, writeJob("yihuitong", i))
		f.check(err)
		_, err = next.Resume(ctx, "yihuitong")
		f.check(err)
		job, err = d.API.Wait(ctx, job.ID, nil)
		if job.State != "succeeded" {
			t.Errorf("job: %+v, %v", job, err)
		}
		if _, err := d.API.Compact(ctx); !strings.Contains(fmt.Sprint(err), "VACUUM") {
			t.Errorf("compact: %v", err)
		}
	}
}

func TestStoreCopiesToPostgresAndBack(t *testing.T) {
	t.Parallel()
	url := dbtest.Postgres(t)
	ctx := t.Context()
	f := newFixture(t, "", 0)
	f.toml = strings.Replace(f.toml, `"3s"`, `"1h"`, 1)
	first := proctest.Configure(t, f.toml)
	f.daemons = []*proctest.Daemon{proctest.Start(t, first, f.env)}
	f.addSession()
	done, err := f.randomDaemon().API.Submit(ctx, writeJob("kuaimai", 1))
	f.check(err)
	done, err = f.randomDaemon().API.Wait(ctx, done.ID, nil)
	f.check(err)
	_, err = f.randomDaemon().API.Pause(ctx, "taobao", "moving")
	f.check(err)
	_, err = f.randomDaemon().API.Submit(ctx, writeJob("taobao", 2))
	f.check(err)

	copyStore := func(dir string, status int, want string, args ...string) {
		t.Helper()
		p := proctest.Spawn(t, dir, nil, append([]string{"store", "copy"}, args...)...)
		if got := p.Wait(); got != status || !strings.Contains(p.Log(), want) {
			t.Fatalf("store copy %v exited %d:\n%s", args, got, p.Log())
		}
	}
	// startOnCopy starts a daemon on a copy, which must have all the state of the original.
	startOnCopy := func(dir string) *proctest.Daemon {
		t.Helper()
		d := proctest.Start(t, dir, f.env)
		again, err := d.API.Submit(ctx, writeJob("kuaimai", 1))
		if err != nil || !again.Duplicate || again.ID != done.ID || string(again.Reply) != string(done.Reply) {
			t.Errorf("the first job came back as %+v, %v", again, err)
		}
		if result, err := d.API.Call(ctx, apitypes.JobRequest{App: "kuaimai", Method: "erp.thing.get"}); result.Outcome != "ok" {
			t.Errorf("call: %+v, %v", result, err)
		}
		if _, err := d.API.Refresh(ctx, "kuaimai", "主店"); !apiclient.Refused(err, http.StatusTooManyRequests) {
			t.Errorf("refresh: %v", err)
		}
		if _, err := d.API.Call(ctx, apitypes.JobRequest{App: "taobao", Method: "taobao.thing.get"}); !apiclient.Refused(err, http.StatusConflict) {
			t.Errorf("the paused app: %v", err)
		}
		return d
	}

	copyStore(first, 1, "locked", "--to", url)
	f.randomDaemon().Stop()
	copyStore(first, 0, "2 jobs, 1 session", "--to", url)
	copyStore(first, 1, "left alone", "--to", url)
	shared := proctest.Configure(t, fmt.Sprintf("store = %q\n", url)+f.toml)
	d := startOnCopy(shared)
	last := proctest.Configure(t, f.toml)
	copyStore(last, 1, "stop them all", "--from", url)
	d.Stop()
	copyStore(last, 0, "2 jobs, 1 session", "--from", url)
	startOnCopy(last)
}
