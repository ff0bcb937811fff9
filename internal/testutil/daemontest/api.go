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
func (env *Env) Do(route, body string) Reply {
	env.t.Helper()
	return env.DoWith(http.Header{"Authorization": {"Bearer " + env.Daemon.Token()}}, route, body)
}

// Access returns the configuration of a named token, which is limited to apps if any are given.
func Access(name, role string, apps ...string) string {
	toml := fmt.Sprintf("[access.%s]\ntoken = %q\nrole = %q\n", name, TokenOf(name), role)
	if len(apps) > 0 {
		toml += `apps = ["` + strings.Join(apps, `", "`) + "\"]\n"
	}
	return toml
}

// TokenOf returns the secret of a token that Access has configured.
func TokenOf(name string) string { return "secret-of-the-token-" + name }

// DoAs sends a request with a token that Access has configured.
func (env *Env) DoAs(name, route, body string) Reply {
	env.t.Helper()
	return env.DoWith(http.Header{"Authorization": {"Bearer " + TokenOf(name)}}, route, body)
}

// DoWith sends a request with the given header and no other.
func (env *Env) DoWith(header http.Header, route, body string) Reply {
	env.t.Helper()
	method, path, _ := strings.Cut(route, " ")
	req, err := http.NewRequest(method, "http://127.0.0.1:1"+path, strings.NewReader(body))
	env.check(err)
	if header != nil {
		req.Header = header
	}
	resp, err := env.api.Do(req)
	env.check(err)
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	env.check(err)
	return Reply{resp.StatusCode, resp.Header, string(data)}
}

// Must sends a request that has to succeed, and decodes the answer.
func Must[T any](env *Env, route, body string) T {
	env.t.Helper()
	reply := env.Do(route, body)
	if reply.Status/100 != 2 {
		env.t.Fatalf("%s: %d %s", route, reply.Status, reply.Body)
	}
	var v T
	env.check(json.Unmarshal([]byte(reply.Body), &v))
	return v
}

// SessionPath is the path of a session in the API.
func SessionPath(app, name string) string {
	return "/v1/apps/" + app + "/sessions/" + url.PathEscape(name)
}

// AddSession creates a session in the sandbox with the given lifetime, and imports it.
func (env *Env) AddSession(app, name string, lifetime time.Duration) sandbox.Session {
	env.t.Helper()
	c := env.Config().Apps[app]
	s := env.Sandbox.AddSession(sandbox.Session{
		Platform:  c.PlatformName,
		Key:       c.Engine.Key,
		Name:      name,
		ExpiresAt: time.Now().Add(lifetime),
	})
	env.Import(app, name, s)
	return s
}

// Import gives the daemon a session's tokens.
func (env *Env) Import(app, name string, s sandbox.Session) apitypes.Session {
	env.t.Helper()
	return Must[apitypes.Session](env, "PUT "+SessionPath(app, name), fmt.Sprintf(
		`{"access_token":%q,"refresh_token":%q,"expires_at":%q}`, s.AccessToken, s.RefreshToken, s.ExpiresAt.Format(time.RFC3339Nano)))
}

// Session reads a session.
func (env *Env) Session(app, name string) apitypes.Session {
	env.t.Helper()
	return Must[apitypes.Session](env, "GET "+SessionPath(app, name), "")
}

// Submit queues a job and returns its ID.
func (env *Env) Submit(job string) string {
	env.t.Helper()
	return Must[apitypes.Job](env, "POST /v1/jobs", job).ID
}

// SubmitMany queues n copies of a job.
func (env *Env) SubmitMany(n int, job string) {
	env.t.Helper()
	for ; n > 0; n -= apitypes.MaxBatch {
		Must[struct{}](env, "POST /v1/jobs/batch", `{"jobs":[`+job+strings.Repeat(","+job, min(n, apitypes.MaxBatch)-1)+`]}`)
	}
}

// Job reads a job.
func (env *Env) Job(id string) apitypes.Job {
	env.t.Helper()
	return Must[apitypes.Job](env, "GET /v1/jobs/"+id, "")
}

// Status reads the daemon's status.
func (env *Env) Status() apitypes.Status {
	env.t.Helper()
	return Must[apitypes.Status](env, "GET /v1/status", "")
}

// Condition returns the health condition of that name, or nil.
func (env *Env) Condition(name string) *apitypes.Condition {
	env.t.Helper()
	for _, c := range env.Status().Health.Conditions {
		if c.Name == name {
			return &c
		}
	}
	return nil
}

// Calls returns the calls in the sandbox's log that keep selects.
func (env *Env) Calls(keep func(sandbox.Call) bool) []sandbox.Call {
	var calls []sandbox.Call
	for _, c := range env.Sandbox.Calls() {
		if keep(c) {
			calls = append(calls, c)
		}
	}
	return calls
}

// Refreshes returns the refresh requests that the sandbox saw.
func (env *Env) Refreshes() []sandbox.Call {
	return env.Calls(func(c sandbox.Call) bool { return c.Refresh })
}

// Refusals returns the calls that the sandbox refused, except for injected faults.
func (env *Env) Refusals() []sandbox.Call {
	return env.Calls(func(c sandbox.Call) bool { return c.Refusal != "" && c.Refusal != sandbox.RefusedFault })
}
