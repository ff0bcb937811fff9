package config

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/sales/mapping"
	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// The tables of [sales].
const (
	SalesOrders  = "sales_orders"
	SalesLines   = "sales_lines"
	SalesRefunds = "sales_refunds"
)

// A SalesList is what a sync of [sales] copies. It has either Orders or Refunds.
type SalesList struct {
	Platform string
	Orders   *mapping.Orders
	Refunds  *mapping.Refunds
	Digest   string // changes with the mapping

	scope string // the app's AliasScope
}

// StoreKey names the sync in the store. For one of [sales] or [stock], it outlasts a rename of the app.
func (s Sync) StoreKey() string {
	if s.Stock != nil {
		list := strings.TrimPrefix(s.Name, "stock."+s.Stock.Group+"."+s.Request.App+".")
		return "stock/" + s.Stock.Group + "/" + list + "/" + s.scope
	}
	if s.Sales == nil {
		return s.Name
	}
	return s.Table + "/" + s.Sales.scope // no sync has a slash in its name
}

// SetAliasScope completes an app with what the store knows it by.
func (c *Config) SetAliasScope(name, scope string) {
	app := c.Apps[name]
	app.AliasScope = scope
	c.Apps[name] = app
	for _, s := range c.Syncs {
		if s.Sales != nil && s.Request.App == name {
			s.Sales.scope = scope
		}
		if s.Stock != nil && s.Request.App == name {
			s.scope = scope
			c.Syncs[s.Name] = s
		}
	}
	for _, g := range c.Stock {
		for i := range g.Shops {
			if g.Shops[i].App == name {
				g.Shops[i].Account = scope
			}
		}
	}
}

// readSales adds the syncs that [sales] stands for. It follows the user's own.
func (c *Config) readSales(n, syncs *tomldoc.Node, checkOptions func(destination.Target) error) {
	if !n.IsSet() || !n.CheckTable() {
		return
	}
	base := Sync{
		Table:   SalesOrders,
		Cron:    c.readSyncCron(n.Get("schedule")),
		Start:   tomldoc.Read(n.Get("start"), time.Time{}, text.ParseTime),
		Overlap: defaultOverlap,
	}
	base.readTarget(n, `write for example "sqlite:sales.db"`, checkOptions)
	if base.To.IsWebhook() || base.To.Kind() == destination.JSONL {
		destinationKey(n).Fail("%s is not a database; sales need SQLite, PostgreSQL or MySQL", base.To)
	}
	c.checkSyncPlace(n, base.To)
	for _, own := range c.Syncs {
		if own.To.SamePlace(base.To) && slices.Contains([]string{SalesOrders, SalesLines, SalesRefunds}, strings.ToLower(own.Table)) {
			syncs.Get(own.Name).Fail("the table %s belongs to [sales]; set `table` to another name", own.Table)
		}
	}

	apps := n.Require("apps", "list the apps whose orders and refunds to copy")
	names := apps.Texts(nil)
	if apps.IsSet() && !apps.Failed && len(names) == 0 {
		apps.Fail("is empty; list the apps whose orders and refunds to copy")
	}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		app, known := c.app(apps, name)
		if !known || !app.isKnown() {
			continue
		}
		for _, s := range salesSyncs(apps, app, base) {
			if _, taken := c.Syncs[s.Name]; taken {
				syncs.Get(s.Name).Fail("[sales] has a sync of this name; rename this one")
			}
			c.describeSync(apps, app, &s)
			c.Syncs[s.Name] = s
		}
	}
}

// salesSyncs returns a sync for each list that the app's platform maps.
func salesSyncs(n *tomldoc.Node, app App, base Sync) (syncs []Sync) {
	mapped := app.Platform.Sales
	if mapped == nil {
		n.Fail("app %s cannot be used: the description of %s has no mapping of sales; see docs/describing.md", app.Name, app.Platform.Title)
		return nil
	}
	add := func(table string, req apitypes.JobRequest, list SalesList) {
		s := base
		req.App, list.Platform, list.scope = app.Name, app.PlatformName, app.Name
		s.Name = "sales." + app.Name + "." + strings.TrimPrefix(table, "sales_")
		s.Table, s.Request, s.Sales = table, req, &list
		syncs = append(syncs, s)
	}
	if m := mapped.Orders; m != nil {
		add(SalesOrders, apitypes.JobRequest{Method: m.Method, Params: m.Params, Body: m.Body}, SalesList{Orders: m, Digest: digestOf(m, m.Zone)})
	}
	if m := mapped.Refunds; m != nil {
		add(SalesRefunds, apitypes.JobRequest{Method: m.Method, Params: m.Params, Body: m.Body}, SalesList{Refunds: m, Digest: digestOf(m, m.Zone)})
	} else {
		n.Warn("the description of %s maps no refunds, so the sales of app %s are not net of them", app.Platform.Title, app.Name)
	}
	return syncs
}

func digestOf[M *mapping.Orders | *mapping.Refunds](m M, zone *time.Location) string {
	data, _ := json.Marshal(m) // a mapping is plain data, apart from its zone
	return fmt.Sprintf("%x %s", sha256.Sum256(data), zone)
}

// describeSync fills in how the list is read, as for a sync that overrides nothing.
func (c *Config) describeSync(n *tomldoc.Node, app App, s *Sync) {
	if app.Engine.Format == platform.FormatXML {
		n.Fail("a sync reads JSON, and app %s has format = \"xml\"", app.Name)
	}
	unset := n.Doc.External(s.Name)
	call, err := payload.Call(apitypes.JobRequest{Params: s.Request.Params, Body: s.Request.Body})
	src, described := app.Platform.List(s.Request.Method, call.Arguments())
	if err != nil || !described {
		n.Fail("app %s cannot be used: the description of %s does not say how to list %s", app.Name, app.Platform.Title, s.Request.Method)
		return
	}
	s.Source = completeSource(unset, app.Platform, platform.OverlaySource(unset, src), s.Request)
	s.Rechecks = readRechecks(unset, s.Source, c.Timezone)
	s.Lag = cmp.Or(s.Source.Lag, time.Minute)
	s.Detail = s.Source.Detail
	if !app.HasSessions() {
		s.Sessions = []string{""}
	}
}
