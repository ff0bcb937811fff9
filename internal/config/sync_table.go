package config

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// A Neighbor is a sync of another app that writes to the same table or files.
type Neighbor struct {
	Sync, App string
	Sessions  []string // as in [Sync]
}

// addSync adds a sync, and relates it to the earlier ones that share its table.
func (c *Config) addSync(n *tomldoc.Node, s Sync) {
	for _, name := range slices.Sorted(maps.Keys(c.Syncs)) {
		other := c.Syncs[name]
		switch {
		case other.To == s.To && other.Table != s.Table && strings.EqualFold(other.Table, s.Table):
			n.Fail("differs from sync %s only by case, so they could share a table or file; rename one, or give both the same table", name)
		case !s.sharesPlaceWith(other):
		case s.Request.App != other.Request.App:
			s.Neighbors = append(s.Neighbors, Neighbor{name, other.Request.App, other.Sessions})
			other.Neighbors = append(other.Neighbors, Neighbor{s.Name, s.Request.App, s.Sessions})
		case !slices.Equal(s.Drop, other.Drop):
			n.Fail("shares its table with sync %s, so one would store what the other drops; give both the same drop", name)
		}
		if s.SharesTableWith(other) {
			s.TableIsShared, other.TableIsShared = true, true
		}
		c.Syncs[name] = other
	}
	c.Syncs[s.Name] = s
}

// SharesTableWith reports whether two syncs write to one table of a database, whose rows
// do not name their app.
func (s Sync) SharesTableWith(other Sync) bool {
	return s.Sales == nil && s.Stock == nil && other.Stock == nil && s.To.Kind() != destination.JSONL && s.sharesPlaceWith(other)
}

func (s Sync) sharesPlaceWith(other Sync) bool {
	return s.To.SamePlace(other.To) && strings.EqualFold(cmp.Or(s.Table, s.Name), cmp.Or(other.Table, other.Name))
}

// readDrop sorts the paths, so that a new order does not count as a change.
func readDrop(n *tomldoc.Node) (paths []jsonpath.Path) {
	for _, text := range n.Texts(nil) {
		path, err := jsonpath.Parse(text)
		if err != nil {
			n.Fail("%q %v", text, err)
		} else if path == jsonpath.Root {
			n.Fail(`"." is the whole row; name the fields to drop`)
		}
		paths = append(paths, path)
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}
