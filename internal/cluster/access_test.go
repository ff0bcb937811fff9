//go:build unix

package cluster_test

import (
	"net/http"
	"regexp"
	"slices"
	"testing"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/internal/testutil/dbtest"
	"github.com/signpace/signpace/internal/testutil/proctest"
)

// clientAs returns a client of a daemon, with a token that daemontest.Access has configured.
func (f *fixture) clientAs(name string, d *proctest.Daemon) *apiclient.Client {
	api, err := apiclient.New(d.URL, daemontest.TokenOf(name))
	f.check(err)
	f.Cleanup(api.Close)
	return api
}

func (f *fixture) wantForbidden(what string, err error) {
	f.Helper()
	if !apiclient.Refused(err, http.StatusForbidden) {
		f.Errorf("%s: got %v, want 403", what, err)
	}
}

var auditLine = regexp.MustCompile(`msg=audit (.*)`)

// stopAndReadAudit stops a daemon first, so that its log is complete.
func stopAndReadAudit(d *proctest.Daemon) (lines []string) {
	d.Stop()
	for _, match := range auditLine.FindAllStringSubmatch(d.Log(), -1) {
		lines = append(lines, match[1])
	}
	return lines
}

func TestANamedTokenKeepsItsRightsOnADaemonThatForwards(t *testing.T) {
	t.Parallel()
	f := newFixture(t, dbtest.Postgres(t), 0)
	f.toml += daemontest.Access("clerk", "submit", "kuaimai") + daemontest.Access("boss", "admin", "kuaimai")
	f.start()
	f.start()
	f.start()
	owner := f.waitForBalance()
	others := slices.DeleteFunc(slices.Clone(f.daemons), func(d *proctest.Daemon) bool { return d == owner })
	clerk := f.clientAs("clerk", others[0])
	boss := f.clientAs("boss", others[0])
	ctx := t.Context()

	session := f.sandbox.AddSession(sandbox.Session{Platform: "kuaimai", Key: "1", Name: "main"})
	_, err := boss.PutSession(ctx, "kuaimai", "main", apitypes.SessionRequest{AccessToken: session.AccessToken})
	f.check(err)
	call, err := clerk.Call(ctx, apitypes.JobRequest{App: "kuaimai", Method: "erp.thing.get"})
	if err != nil || call.Error != nil {
		t.Errorf("a call in the token's app: %+v, %v", call.Error, err)
	}
	_, err = clerk.Call(ctx, writeJob("yihuitong", 1))
	f.wantForbidden("a call in another app", err)
	_, err = clerk.Pause(ctx, "kuaimai", "")
	f.wantForbidden("a pause without the role", err)
	_, err = boss.Pause(ctx, "taobao", "")
	f.wantForbidden("a pause of another app", err)
	_, err = boss.Pause(ctx, "kuaimai", "")
	f.check(err)

	job, err := clerk.Submit(ctx, writeJob("kuaimai", 1))
	f.check(err)
	_, err = clerk.Cancel(ctx, job.ID)
	f.check(err)
	_, err = boss.Retry(ctx, job.ID)
	f.check(err)
	_, err = boss.Resume(ctx, "kuaimai")
	f.check(err)
	job, err = f.clientAs("clerk", others[1]).Wait(ctx, job.ID, func(apitypes.Job) {})
	f.check(err)
	story := []string{job.State, "submit by " + job.SubmittedBy}
	for _, action := range job.Actions {
		story = append(story, action.Action+" by "+action.By)
	}
	if want := []string{"succeeded", "submit by clerk", "cancel by clerk", "retry by boss"}; !slices.Equal(story, want) {
		t.Errorf("the job shows %q, want %q", story, want)
	}

	hidden, err := owner.API.Submit(ctx, apitypes.JobRequest{App: "yihuitong", Method: writeMethods["yihuitong"], RunAt: "2099-01-01"})
	f.check(err)
	_, err = boss.Job(ctx, hidden.ID)
	f.wantForbidden("a job of another app", err)
	jobs, err := boss.Jobs(ctx, apiclient.JobFilter{})
	f.check(err)
	status, err := boss.Status(ctx)
	f.check(err)
	if len(jobs.Jobs) != 1 || len(status.Apps) != 1 || status.Jobs != (apitypes.JobCounts{Succeeded: 1}) {
		t.Errorf("the token sees the jobs %+v and the status %+v", jobs.Jobs, status)
	}

	want := []string{
		"token=boss action=session.put app=kuaimai object=kuaimai/main result=ok",
		`token=clerk action=call app=yihuitong object="` + writeMethods["yihuitong"] + `" result=forbidden`,
		"token=clerk action=app.pause app=kuaimai object=kuaimai result=forbidden",
		"token=boss action=app.pause app=taobao object=taobao result=forbidden",
		"token=boss action=app.pause app=kuaimai object=kuaimai result=ok",
		"token=clerk action=job.cancel app=kuaimai object=" + job.ID + " result=ok",
		"token=boss action=job.retry app=kuaimai object=" + job.ID + " result=ok",
		"token=boss action=app.resume app=kuaimai object=kuaimai result=ok",
	}
	if got := stopAndReadAudit(others[0]); !slices.Equal(got, want) {
		t.Errorf("the daemon that received the requests logged\n%q, want\n%q", got, want)
	}
	if got := slices.Concat(stopAndReadAudit(owner), stopAndReadAudit(others[1])); len(got) > 0 {
		t.Errorf("the other daemons logged %q", got)
	}
}
