package daemontest

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
)

// A Reply is the daemon's answer to a request.
type Reply struct {
	Status int
	Header http.Header
	Body   string
}

// Do sends a request with the API token. route is as in "GET /v1/status".
func (r *Env) Do(route, body string) Reply {
	r.t.Helper()
	return r.DoWith(http.Header{"Authorization": {"Bearer " + r.Daemon.Token()}}, route, body)
}

// DoWith sends a request with the given header and no other.
func (r *Env) DoWith(header http.Header, route, body string) Reply {
	r.t.Helper()
	method, path, _ := strings.Cut(route, " ")
	req, err := http.NewRequest(method, "http://127.0.0.1:1"+path, strings.NewReader(body))
	r.check(err)
	if header != nil {
		req.Header = header
	}
	resp, err := r.api.Do(req)
	r.check(err)
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	r.check(err)
	return Reply{resp.StatusCode, resp.Header, string(data)}
}

// Must sends a request that has to succeed, and decodes the answer.
func Must[T any](r *Env, route, body string) T {
	r.t.Helper()
	reply := r.Do(route, body)
	if reply.Status/100 != 2 {
		r.t.Fatalf("%s: %d %s", route, reply.Status, reply.Body)
	}
	var v T
	r.check(json.Unmarshal([]byte(reply.Body), &v))
	return v
}

// SessionPath is the path of a session in the API.
func SessionPath(app, name string) string {
	return "/v1/apps/" + app + "/sessions/" + url.PathEscape(name)
}

// AddSession creates a session in the sandbox with the given lifetime, and imports it.
func (r *Env) AddSession(app, name string, lifetime time.Duration) sandbox.Session {
	r.t.Helper()
	c := r.Config().Apps[app].Client
	s := r.Sandbox.AddSession(sandbox.Session{
		Platform:  string(c.Platform),
		Key:       c.Key,
		Name:      name,
		ExpiresAt: time.Now().Add(lifetime),
	})
	r.Import(app, name, s)
	return s
}

// Import gives the daemon a session's tokens.
func (r *Env) Import(app, name string, s sandbox.Session) apitypes.Session {
	r.t.Helper()
	return Must[apitypes.Session](r, "PUT "+SessionPath(app, name), fmt.Sprintf(
		`{"access_token":%q,"refresh_token":%q,"expires_at":%q}`, s.AccessToken, s.RefreshToken, s.ExpiresAt.Format(time.RFC3339Nano)))
}

// Session reads a session.
func (r *Env) Session(app, name string) apitypes.Session {
	r.t.Helper()
	return Must[apitypes.Session](r, "GET "+SessionPath(app, name), "")
}

// Submit queues a job and returns its ID.
func (r *Env) Submit(job string) string {
	r.t.Helper()
	return Must[apitypes.Job](r, "POST /v1/jobs", job).ID
}

// SubmitMany queues n copies of a job.
func (r *Env) SubmitMany(n int, job string) {
	r.t.Helper()
	for ; n > 0; n -= apitypes.MaxBatch {
		Must[struct{}](r, "POST /v1/jobs/batch", `{"jobs":[`+job+strings.Repeat(","+job, min(n, apitypes.MaxBatch)-1)+`]}`)
	}
}

// Job reads a job.
func (r *Env) Job(id string) apitypes.Job {
	r.t.Helper()
	return Must[apitypes.Job](r, "GET /v1/jobs/"+id, "")
}

// Status reads the daemon's status.
func (r *Env) Status() apitypes.Status {
	r.t.Helper()
	return Must[apitypes.Status](r, "GET /v1/status", "")
}

// Condition returns the health condition of that name, or nil.
func (r *Env) Condition(name string) *apitypes.Condition {
	r.t.Helper()
	for _, c := range r.Status().Health.Conditions {
		if c.Name == name {
			return &c
		}
	}
	return nil
}

// Calls returns the calls in the sandbox's log that keep selects.
func (r *Env) Calls(keep func(sandbox.Call) bool) []sandbox.Call {
	var calls []sandbox.Call
	for _, c := range r.Sandbox.Calls() {
		if keep(c) {
			calls = append(calls, c)
		}
	}
	return calls
}

// Refreshes returns the refresh requests that the sandbox saw.
func (r *Env) Refreshes() []sandbox.Call {
	return r.Calls(func(c sandbox.Call) bool { return c.Refresh })
}

// Refusals returns the calls that the sandbox refused, except for injected faults.
func (r *Env) Refusals() []sandbox.Call {
	return r.Calls(func(c sandbox.Call) bool { return c.Refusal != "" && c.Refusal != sandbox.RefusedFault })
}
