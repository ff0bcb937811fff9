package config

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/stock/group"
	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/internal/util/tomldoc"
	"github.com/signpace/signpace/scheduler"
)

const defaultOverlap = 5 * time.Minute

// A Sync copies the changed rows of a list method to a destination.
type Sync struct {
	Name     string
	Request  apitypes.JobRequest // the app, the method and the user's own parameters
	Source   source.Source
	Sessions []string // nil for all of the app's; just "" on a platform that has none
	Cron     scheduler.Cron

	Start   time.Time // zero for a week before the first run
	Lag     time.Duration
	Overlap time.Duration

	To     destination.Target
	Secret string // signs a webhook
	Table  string // names the table or the files
	// TableIsShared is set if another sync writes to the same table of a database.
	TableIsShared bool
	// Neighbors are the syncs of other apps that write to the same table or files.
	Neighbors []Neighbor
	Drop      []jsonpath.Path // never stored or sent

	Rechecks []Recheck      // the widest is last
	Detail   *source.Detail // nil without one
	Sales    *SalesList     // nil unless the sync is of [sales]
	Stock    *group.Feed    // nil unless the sync is of a stock group; it then has no To

	scope string // the app's AliasScope, for a sync of a stock group
}

// PageCall returns the call for one page of the sync's list.
func (s Sync) PageCall(q source.Query) (platform.Call, error) {
	req := s.Source.Request(source.Request{Params: s.Request.Params, Body: s.Request.Body}, q)
	return payload.Call(apitypes.JobRequest{Method: s.Request.Method, Params: req.Params, Body: req.Body})
}

func (c *Config) readSyncs(syncs *tomldoc.Node, checkOptions func(destination.Target) error) {
	c.Syncs = map[string]Sync{}
	for _, n := range syncs.Tables() {
		checkTableName(n)
		s := Sync{
			Name: n.Name,
			Request: apitypes.JobRequest{
				App:    n.Require("app", "name one of the [apps.NAME] tables").Text(""),
				Method: n.Require("method", "name the platform's list method").Text(""),
				Params: n.Get("params").Object(),
				Body:   n.Get("body").Object(),
			},
			Cron:    c.readSyncCron(n.Get("schedule")),
			Start:   tomldoc.Read(n.Get("start"), time.Time{}, text.ParseTime),
			Overlap: tomldoc.Read(n.Get("overlap"), defaultOverlap, text.ParseDuration),
		}
		s.Table = tomldoc.Read(n.Get("table"), n.Name, parseName)
		s.Drop = readDrop(n.Get("drop"))
		s.readSessions(n.Get("sessions"))
		s.readDestination(n, checkOptions)
		c.checkSyncPlace(n, s.To)
		app, known := c.app(n.Get("app"), s.Request.App)
		known = known && app.isKnown() && s.Request.Method != ""
		s.Source = readSource(n, cmp.Or(app.Platform, unknownPlatform), s.Request.Method, known)
		s.Rechecks = readRechecks(n.Get("recheck"), s.Source, c.Timezone)
		s.Lag = tomldoc.Read(n.Get("lag"), cmp.Or(s.Source.Lag, time.Minute), text.ParseDuration)
		s.Detail = cmp.Or(platform.ReadDetail(n.Get("detail")), s.Source.Detail)
		if known && !n.Get("method").Failed {
			s.check(n, app)
			s.checkDetail(n.Get("detail"), app)
		}
		c.addSync(n, s)
	}
}

func (c *Config) readSyncCron(n *tomldoc.Node) scheduler.Cron {
	fallback, _ := scheduler.ParseCron("*/5 * * * *", c.Timezone) // a constant that parses
	return readCron(n, fallback, c.Timezone)
}

func (c *Config) checkSyncPlace(n *tomldoc.Node, to destination.Target) {
	c.checkDestinationPaths(destinationKey(n), to)
	if c.Store != "" && to.Local() {
		n.Get("to").Warn("is a local file, so in a cluster each host will hold only part of the rows; use a database or a webhook")
	}
}

func (s *Sync) readSessions(n *tomldoc.Node) {
	for _, item := range n.Items() {
		name := tomldoc.Read(item, "", parseName)
		if !slices.Contains(s.Sessions, name) {
			s.Sessions = append(s.Sessions, name)
		}
	}
	if n.IsSet() && len(s.Sessions) == 0 {
		n.Fail("is empty; remove it to sync every session of the app")
	}
}

// destinationKey returns the key that gives the sync's destination.
func destinationKey(n *tomldoc.Node) *tomldoc.Node {
	if file := n.Get("to_file"); file.IsSet() {
		return file
	}
	return n.Get("to")
}

// readTarget sets To, and reports whether it is valid.
func (s *Sync) readTarget(n *tomldoc.Node, advice string, checkOptions func(destination.Target) error) bool {
	var target string
	to := destinationKey(n)
	if to.Name == "to_file" {
		// A database's address holds its password.
		target = readSecret(n, "to")
	} else {
		target = readAddress(n.Require("to", advice))
	}
	if target == "" {
		return false
	}
	parsed, err := destination.Parse(target, resolve(n.Doc, "."))
	if err == nil {
		err = checkOptions(parsed)
	}
	if err == nil {
		s.To = parsed
		err = parsed.CheckName(s.Table)
	}
	if err != nil {
		to.Fail("%v", err)
	}
	return err == nil
}

func (s *Sync) readDestination(n *tomldoc.Node, checkOptions func(destination.Target) error) {
	isValid := s.readTarget(n, `write for example "sqlite:orders.db" or "jsonl:orders"`, checkOptions)
	s.Secret = readSecret(n, "secret")
	switch {
	case !isValid:
	case s.To.IsWebhook() && s.Secret == "":
		destinationKey(n).Warn("without a secret the webhook is unsigned, and its receiver cannot tell who is calling")
	case !s.To.IsWebhook() && s.Secret != "":
		n.Get("secret").Fail("only a webhook is signed; remove it")
	}
}

// check rejects a sync that would fail on every run, and warns of rows it would miss.
func (s *Sync) check(n *tomldoc.Node, app App) {
	if !app.HasSessions() {
		if s.Sessions != nil {
			n.Get("sessions").Fail("%s has no sessions; remove it", app.Platform.Title)
		}
		s.Sessions = []string{""}
	}
	if app.isKnown() && app.Engine.Format == platform.FormatXML {
		n.Get("app").Fail("a sync reads JSON, and app %s has format = \"xml\"", app.Name)
	}
	if (s.Source.PagingIn.InBody || s.Source.WindowIn.InBody) && !app.Platform.Request.TakesBody() {
		n.Get("source").Get("send_in").Fail("%s takes no body", app.Platform.Title)
	}
	checkJob(n, s.Request, app)
	if s.Source.HasBareIDs() && s.Detail == nil {
		n.Get("method").Warn("this list holds only ids; to copy the rows, add [%s.detail]", n.Path)
	}

	own := apitypes.JobRequest{Params: s.Request.Params}
	key := n.Get("params")
	if s.Source.PagingIn.InBody {
		own.Params = s.Request.Body
		key = n.Get("body")
	}
	if call, err := payload.Call(own); err == nil {
		s.checkParams(key, call.Params)
	}
	if s.Source.Warning != "" {
		n.Get("method").Warn("%s", s.Source.Warning)
	}
	if each := s.Source.Each; each != nil && each.Method != "" && !app.IsIdempotent(each.Method) {
		n.Get("source").Get("each").Fail("%s is not a read, and a sync repeats its calls; if that is harmless, mark the method as idempotent", each.Method)
	}
	if !s.Source.Windowed() && n.Get("start").IsSet() {
		n.Get("start").Warn("has no effect: this method is read whole on every run")
	}
}

func (s *Sync) checkParams(n *tomldoc.Node, params map[string]string) {
	src := &s.Source
	for name, value := range params {
		fixed, isFixed := src.Fixed[name]
		pagingParams := []string{src.StartParam, src.EndParam, src.PageParam, src.OffsetParam, src.SizeParam, src.CursorParam}
		key := n.Find(name)
		switch {
		case name == src.SizeParam && !src.PagingIn.InBody:
			src.PageSize = platform.ReadPageSize(key, *src)
		case isFixed && value != jsonutil.Text(gjson.ParseBytes(fixed)), slices.Contains(pagingParams, name):
			key.Fail("the sync sets this itself; remove it")
		case src.Choices[name] != nil && !slices.Contains(src.Choices[name], value):
			key.Fail("this list cannot be read by %q; use one of %s", value, strings.Join(src.Choices[name], ", "))
		case name == src.FieldsParam:
			fields := strings.Split(strings.ReplaceAll(value, " ", ""), ",")
			for _, needed := range append([]jsonpath.Path{src.Modified}, src.ID...) {
				if !slices.Contains(fields, string(needed)) {
					key.Fail("must include %s, by which rows are told apart", needed)
				}
			}
		}
	}
}
