package config

import (
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/util/cronexpr"
	"github.com/signpace/signpace/internal/util/tomldoc"
	"github.com/signpace/signpace/scheduler"
)

// A Schedule is a recurring job.
type Schedule struct {
	Name string
	Cron scheduler.Cron
	Job  apitypes.JobRequest // accepted by its app's Client.Check
}

func (c *Config) readSchedules(schedules *tomldoc.Node) {
	c.Schedules = map[string]Schedule{}
	for _, n := range schedules.Tables() {
		checkTableName(n)
		cron := readCron(n.Require("schedule", `write for example "*/5 * * * *" or "@every 10m"`), scheduler.Cron{}, c.Timezone)
		job := readJob(n)
		job.Callback = n.Get("callback").Text("")
		if _, known := c.Callbacks[job.Callback]; job.Callback != "" && !known {
			n.Get("callback").Fail("there is no callback %q; add a [callbacks.NAME] table for it", job.Callback)
		}
		if app, ok := c.app(n.Get("app"), job.App); ok {
			checkJob(n, job, app)
		}
		c.Schedules[n.Name] = Schedule{Name: n.Name, Cron: cron, Job: job}
	}
}

func readCron(n *tomldoc.Node, fallback scheduler.Cron, zone *time.Location) scheduler.Cron {
	return tomldoc.Read(n, fallback, func(expr string) (scheduler.Cron, error) {
		cron, err := scheduler.ParseCron(expr, zone)
		if err != nil {
			return cron, err
		}
		for _, warning := range cronexpr.Warnings(expr) {
			n.Warn("%s", warning)
		}
		return cron, nil
	})
}

func readJob(n *tomldoc.Node) apitypes.JobRequest {
	job := apitypes.JobRequest{
		App:         n.Require("app", "name one of the [apps.NAME] tables").Text(""),
		Session:     tomldoc.Read(n.Get("session"), "", parseName),
		Method:      n.Require("method", "name the platform's method").Text(""),
		Body:        n.Get("body").JSON(),
		OrderingKey: n.Get("ordering_key").Text(""),
		Label:       n.Get("label").Text(""),
		Priority:    int32(n.Get("priority").Integer(0, math.MinInt32, math.MaxInt32)),
	}
	job.Params = n.Get("params").Object()
	if idempotent := n.Get("idempotent"); idempotent.IsSet() {
		job.Idempotent = new(idempotent.Boolean())
	}
	return job
}

// app returns the app called name, which the key n refers to.
func (c *Config) app(n *tomldoc.Node, name string) (App, bool) {
	app, ok := c.Apps[name]
	switch {
	case len(c.Apps) == 0:
		n.Fail("there is no app %q; add an [apps.NAME] table for it", name)
	case !ok:
		n.Fail("there is no app %q; write one of %s", name, strings.Join(slices.Sorted(maps.Keys(c.Apps)), ", "))
	}
	return app, ok
}

// checkJob rejects a job that would fail each time the schedule fires.
func checkJob(n *tomldoc.Node, job apitypes.JobRequest, app App) {
	if job.Session != "" && !app.HasSessions() {
		n.Get("session").Fail("%s has no sessions; remove it", app.Platform.Title)
	}
	call, err := payload.Call(job)
	if err != nil {
		failAtField(n, err)
		return
	}
	if !app.isKnown() {
		return
	}
	if err := app.Engine.Check(call); err != nil {
		failAtField(n, err)
	} else if err := app.CheckVerify(job.Method, call.Arguments()); err != nil {
		n.Get("params").Fail("%v", err)
	}
}
