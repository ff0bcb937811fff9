package config

import (
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/scheduler"
)

// A Schedule is a recurring job.
type Schedule struct {
	Name string
	Cron scheduler.Cron
	Job  apitypes.JobRequest // accepted by its app's Client.Check
}

func (c *Config) readSchedules(schedules *node) {
	c.Schedules = map[string]Schedule{}
	for _, n := range schedules.tables() {
		if err := text.CheckName(n.name); err != nil {
			n.fail("%v", err)
		}
		cron := n.require("schedule", `write for example "*/5 * * * *" or "@every 10m"`).cron(scheduler.Cron{}, c.Timezone)
		job := readJob(n)
		job.Callback = n.get("callback").text("")
		if _, known := c.Callbacks[job.Callback]; job.Callback != "" && !known {
			n.get("callback").fail("there is no callback %q; add a [callbacks.NAME] table for it", job.Callback)
		}
		if app, ok := c.app(n.get("app"), job.App); ok {
			checkJob(n, job, app)
		}
		c.Schedules[n.name] = Schedule{Name: n.name, Cron: cron, Job: job}
	}
}

func (n *node) cron(fallback scheduler.Cron, zone *time.Location) scheduler.Cron {
	cron := read(n, fallback, func(s string) (scheduler.Cron, error) { return scheduler.ParseCron(s, zone) })
	for _, warning := range cron.Warnings() {
		n.warn("%s", warning)
	}
	return cron
}

func readJob(n *node) apitypes.JobRequest {
	job := apitypes.JobRequest{
		App:         n.require("app", "name one of the [apps.NAME] tables").text(""),
		Session:     read(n.get("session"), "", func(s string) (string, error) { return s, text.CheckName(s) }),
		Method:      n.require("method", "name the platform's method").text(""),
		Body:        n.get("body").json(),
		OrderingKey: n.get("ordering_key").text(""),
		Label:       n.get("label").text(""),
		Priority:    int32(n.get("priority").integer(0, math.MinInt32, math.MaxInt32)),
	}
	if params := n.get("params"); params.isSet() && params.checkTable() {
		job.Params = params.json()
	}
	if idempotent := n.get("idempotent"); idempotent.isSet() {
		job.Idempotent = new(idempotent.boolean())
	}
	return job
}

// app returns the app called name, which the key n refers to.
func (c *Config) app(n *node, name string) (App, bool) {
	app, ok := c.Apps[name]
	switch {
	case len(c.Apps) == 0:
		n.fail("there is no app %q; add an [apps.NAME] table for it", name)
	case !ok:
		n.fail("there is no app %q; write one of %s", name, strings.Join(slices.Sorted(maps.Keys(c.Apps)), ", "))
	}
	return app, ok
}

// checkJob rejects a job that would fail each time the schedule fires.
func checkJob(n *node, job apitypes.JobRequest, app App) {
	if traits := app.Client.Platform.Traits(); job.Session != "" && isKnown(traits) && !traits.Sessions {
		n.get("session").fail("%s has no sessions; remove it", traits.Title)
	}
	call, err := payload.Call(job)
	if err != nil {
		n.failAtField(err)
		return
	}
	// The app's own problems are already recorded, and are not recorded again.
	c := checkClient(n.doc.root.get("apps").find(app.Name), app.Client)
	if c == nil {
		return
	}
	defer c.Close()
	if err := c.Check(call); err != nil {
		n.failAtField(err)
	}
}
