// Package group holds the settings of a stock group: the shops that show the same goods,
// and where their quantities come from.
package group

import (
	"slices"

	"github.com/signpace/signpace/internal/util/pattern"
)

// A Group is one [stock.NAME] table.
type Group struct {
	Name    string
	Shops   []Shops
	From    *Source // nil if the user gives the quantities
	Reserve int64
	// Share is in per cent, by "APP/SESSION". The session may be a pattern. The default is 100.
	Share map[string]int
}

// Shops selects sessions of one app.
type Shops struct {
	App     string
	Account string // identifies the app in the store; unlike its name, it outlasts a rename
	Session string // a name or a pattern
}

// A Source is the ERP whose available stock a group follows.
type Source struct {
	App, Session string
	Warehouses   []string // empty means all
}

// A Feed marks a sync whose rows go to a group.
type Feed struct {
	Group    string
	List     string // the name of the list that the sync reads
	IsSource bool   // the list is the ERP's, and not a shop's
}

// Has reports whether a session is one of the group's shops.
func (g *Group) Has(app, session string) bool {
	return slices.ContainsFunc(g.Shops, func(s Shops) bool { return s.App == app && pattern.Match(s.Session, session) })
}

// ShareOf returns a shop's share in per cent. Its own entry wins, and else the least that matches.
func (g *Group) ShareOf(app, session string) int {
	name := app + "/" + session
	if share, ok := g.Share[name]; ok {
		return share
	}
	least := 100
	for shops, share := range g.Share {
		if pattern.Match(shops, name) {
			least = min(least, share)
		}
	}
	return least
}

// Apps returns the apps of the group's shops, in order.
func (g *Group) Apps() []string {
	apps := make([]string, len(g.Shops))
	for i, shops := range g.Shops {
		apps[i] = shops.App
	}
	slices.Sort(apps)
	return slices.Compact(apps)
}
