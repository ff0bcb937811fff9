package config

import (
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/scheduler"
)

// A Sync copies the changed rows of a list method to a destination.
type Sync struct {
	Name     string
	Request  apitypes.JobRequest // the app, the method and the user's own parameters
	Source   source.Source
	Sessions []string // nil for all of the app's; just "" on a platform that has none
	Cron     scheduler.Cron

	Start   time.Time // zero for a day before the first run
	Lag     time.Duration
	Overlap time.Duration

	To     destination.Target
	Secret string // signs a webhook
	Table  string // names the table or the files

	Recheck *Recheck // nil without one
	Detail  *Detail  // nil without one
}

func (c *Config) readSyncs(syncs *node, checkOptions func(destination.Target) error) {
	c.Syncs = map[string]Sync{}
	defaultCron, _ := scheduler.ParseCron("*/5 * * * *", c.Timezone) // a constant that parses
	for _, n := range syncs.tables() {
		if err := text.CheckName(n.name); err != nil {
			n.fail("%v", err)
		}
		s := Sync{
			Name: n.name,
			Request: apitypes.JobRequest{
				App:    n.require("app", "name one of the [apps.NAME] tables").text(""),
				Method: n.require("method", "name the platform's list method").text(""),
				Params: n.get("params").object(),
				Body:   n.get("body").object(),
			},
			Cron:    n.get("schedule").cron(defaultCron, c.Timezone),
			Start:   read(n.get("start"), time.Time{}, text.ParseTime),
			Lag:     read(n.get("lag"), time.Minute, text.ParseDuration),
			Overlap: read(n.get("overlap"), 5*time.Minute, text.ParseDuration),
		}
		s.Table = read(n.get("table"), n.name, func(name string) (string, error) { return name, text.CheckName(name) })
		s.Recheck = readRecheck(n.get("recheck"), c.Timezone)
		s.Detail = readDetail(n.get("detail"))
		s.readSessions(n.get("sessions"))
		s.readDestination(n, checkOptions)
		if c.Store != "" && s.To.Local() {
			n.get("to").warn("is a local file, and follows the app from host to host: each will hold only part of the rows; use a database or a webhook")
		}
		for _, other := range c.Syncs {
			if other.To == s.To && other.Table != s.Table && strings.EqualFold(other.Table, s.Table) {
				n.fail("differs from sync %s only by case, so they could share a table or file; rename one, or give both the same table", other.Name)
			}
		}
		app, known := c.app(n.get("app"), s.Request.App)
		known = known && isKnown(app.Client.Platform.Traits()) && s.Request.Method != ""
		s.Source = readSource(n, app.Client.Platform, s.Request.Method, known)
		if known && !n.get("method").failed {
			s.check(n, app)
			s.checkDetail(n.get("detail"), app)
		}
		c.Syncs[n.name] = s
	}
}

func (n *node) object() json.RawMessage {
	if !n.isSet() || !n.checkTable() {
		return nil
	}
	return n.json()
}

func (s *Sync) readSessions(n *node) {
	for _, item := range n.items() {
		name := read(item, "", func(s string) (string, error) { return s, text.CheckName(s) })
		if !slices.Contains(s.Sessions, name) {
			s.Sessions = append(s.Sessions, name)
		}
	}
	if n.isSet() && len(s.Sessions) == 0 {
		n.fail("is empty; remove it to sync every session of the app")
	}
}

func (s *Sync) readDestination(n *node, checkOptions func(destination.Target) error) {
	var target string
	to := n.get("to")
	if file := n.get("to_file"); file.isSet() {
		// A database's address holds its password.
		target = n.secret("to")
		to = file
	} else {
		target = n.require("to", `write for example "sqlite:orders.db" or "jsonl:orders"`).address()
	}
	s.Secret = n.secret("secret")
	if target == "" {
		return
	}
	parsed, err := destination.Parse(target, n.doc.resolve("."))
	if err == nil {
		err = checkOptions(parsed)
	}
	if err == nil {
		s.To = parsed
		err = parsed.CheckName(s.Table)
	}
	switch {
	case err != nil:
		to.fail("%v", err)
	case s.To.IsWebhook() && s.Secret == "":
		to.warn("without a secret the webhook is unsigned, and its receiver cannot tell who is calling")
	case !s.To.IsWebhook() && s.Secret != "":
		n.get("secret").fail("only a webhook is signed; remove it")
	}
}

// check rejects a sync that would fail on every run, and warns of rows it would miss.
func (s *Sync) check(n *node, app App) {
	traits := app.Client.Platform.Traits()
	if !traits.Sessions {
		if s.Sessions != nil {
			n.get("sessions").fail("%s has no sessions; remove it", traits.Title)
		}
		s.Sessions = []string{""}
	}
	if app.Client.Format == "xml" {
		n.get("app").fail("a sync reads JSON, and app %s has format = \"xml\"", app.Name)
	}
	if s.Source.InBody && !traits.Body {
		n.get("source").get("send_in").fail("%s takes no body", traits.Title)
	}
	checkJob(n, s.Request, app)

	own := apitypes.JobRequest{Params: s.Request.Params}
	key := n.get("params")
	if s.Source.InBody {
		own.Params = s.Request.Body
		key = n.get("body")
	}
	if call, err := payload.Call(own); err == nil {
		s.checkParams(key, call.Params)
	}
	if warning := s.Source.Warnings[""]; warning != "" {
		n.get("method").warn("%s", warning)
	}
	if !s.Source.Windowed() && n.get("start").isSet() {
		n.get("start").warn("has no effect: this method is read whole on every run")
	}
}

func (s *Sync) checkParams(n *node, params map[string]string) {
	src := &s.Source
	for name, value := range params {
		fixed, isFixed := src.Fixed[name]
		pagingParams := []string{src.StartParam, src.EndParam, src.PageParam, src.SizeParam, src.CursorParam}
		key := n.find(name)
		switch {
		case name == src.SizeParam && !src.InBody:
			src.PageSize = key.pageSize(*src)
		case isFixed && value != fixed, slices.Contains(pagingParams, name):
			key.fail("the sync sets this itself; remove it")
		case src.Choices[name] != nil && !slices.Contains(src.Choices[name], value):
			key.fail("this list cannot be read by %q; use one of %s", value, strings.Join(src.Choices[name], ", "))
		case name == src.FieldsParam:
			fields := strings.Split(strings.ReplaceAll(value, " ", ""), ",")
			for _, needed := range append([]string{src.Modified}, src.ID...) {
				if !slices.Contains(fields, needed) {
					key.fail("must include %s, by which rows are told apart", needed)
				}
			}
		}
	}
	for name, warning := range src.Warnings {
		if name != "" && params[name] == "" {
			n.warn("%s", warning)
		}
	}
}
