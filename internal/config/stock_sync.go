package config

import (
	"slices"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/stock/group"
	stock "github.com/signpace/signpace/internal/stock/mapping"
	"github.com/signpace/signpace/internal/util/tomldoc"
	"github.com/signpace/signpace/scheduler"
)

// addStockSyncs adds the syncs that read a group's shops and its ERP.
func (c *Config) addStockSyncs(n, syncs *tomldoc.Node, g *group.Group) {
	// These constants parse. The first avoids the full hour, when platforms are busiest.
	hourly, _ := scheduler.ParseCron("17 * * * *", c.Timezone)
	everyMinute, _ := scheduler.ParseCron("* * * * *", c.Timezone)
	add := func(s Sync) {
		if _, taken := c.Syncs[s.Name]; taken {
			syncs.Get(s.Name).Fail("[stock.%s] has a sync of this name; rename this one", g.Name)
		}
		c.Syncs[s.Name] = s
	}

	comparisons := readCron(n.Get("schedule"), hourly, c.Timezone)
	for name, sessions := range sessionsByApp(g.Shops) {
		for _, list := range c.Apps[name].Platform.Stock.Shop.Lists {
			s := c.stockSync(n.Get("shops"), name, list, group.Feed{Group: g.Name, List: list.Name})
			s.Name = "stock." + g.Name + "." + name + "." + list.Name
			s.Sessions, s.Cron = sessions, comparisons
			s.Rechecks = nil // a comparison reads every listing anyway
			add(s)
		}
	}
	if from := g.From; from != nil {
		for _, list := range c.Apps[from.App].Platform.Stock.ERP.Lists(from.Warehouses) {
			s := c.stockSync(n.Get("from"), from.App, list, group.Feed{Group: g.Name, List: list.Name, IsSource: true})
			s.Name = "stock." + g.Name + "." + from.App + ".warehouse." + list.Name
			s.Sessions, s.Cron = []string{from.Session}, everyMinute
			add(s)
		}
	}
}

func (c *Config) stockSync(n *tomldoc.Node, app string, list stock.List, feed group.Feed) Sync {
	s := Sync{
		Request: apitypes.JobRequest{App: app, Method: list.Method, Params: list.Params, Body: list.Body},
		Overlap: defaultOverlap,
		Stock:   &feed,
		scope:   app,
	}
	c.describeSync(n, c.Apps[app], &s)
	s.Detail = list.Detail
	s.Lag = s.Source.Lag // stock cannot wait a minute, and the overlap finds late rows
	return s
}

// sessionsByApp returns the Sessions of each app's syncs.
func sessionsByApp(shops []group.Shops) map[string][]string {
	sessions := map[string][]string{}
	for _, s := range shops {
		if !slices.Contains(sessions[s.App], s.Session) {
			sessions[s.App] = append(sessions[s.App], s.Session)
		}
	}
	for app, names := range sessions {
		if slices.Contains(names, everySession) {
			sessions[app] = nil
		}
	}
	return sessions
}
