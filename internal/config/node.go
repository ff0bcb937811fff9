package config

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/pelletier/go-toml/v2/unstable"
)

// A node is a table, list or value of the file, or the place of one that is
// absent. A key is known because some section asks for it with get, so there is
// no list of keys to keep in step.
type node struct {
	doc      *document
	name     string
	path     string        // from the root: apps.erp.rate
	line     int           // its table's when absent; 0 for an environment variable
	kind     unstable.Kind // Invalid when absent
	raw      string        // a string's text; any other value as written
	children []*node       // in the order of the file

	implied  bool    // a table so far only mentioned in the header of a deeper one
	asked    []*node // the keys that this table may have
	failed   bool
	misspelt bool // absent, and an unknown key looks like it
	list     bool // its secret is several, which may stand on lines of their own
}

var bareKey = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)

func (n *node) child(name string, line int) *node {
	path := name
	if !bareKey.MatchString(name) {
		path = strconv.Quote(name)
	}
	if n.path != "" {
		path = n.path + "." + path
	}
	return &node{doc: n.doc, name: name, path: path, line: line}
}

func (n *node) addItem(line int) *node {
	item := &node{doc: n.doc, path: fmt.Sprintf("%s[%d]", n.path, len(n.children)+1), line: line}
	n.children = append(n.children, item)
	return item
}

func (n *node) find(name string) *node { return named(n.children, name) }

func named(nodes []*node, name string) *node {
	if i := slices.IndexFunc(nodes, func(n *node) bool { return n.name == name }); i >= 0 {
		return nodes[i]
	}
	return nil
}

func (n *node) isSet() bool   { return n.kind != unstable.Invalid }
func (n *node) isTable() bool { return n.kind == unstable.Table || n.kind == unstable.InlineTable }
func (n *node) isList() bool  { return n.kind == unstable.Array || n.kind == unstable.ArrayTable }

// fail records a problem. Only a node's first is kept: the rest follow from it.
func (n *node) fail(format string, args ...any) {
	if !n.failed {
		n.failed = true
		n.doc.problems = append(n.doc.problems, note{n, fmt.Sprintf(format, args...)})
	}
}

func (n *node) warn(format string, args ...any) {
	n.doc.warnings = append(n.doc.warnings, note{n, fmt.Sprintf(format, args...)})
}

// get returns a key of the table, set or not, and makes it a known one.
func (n *node) get(name string) *node {
	if c := named(n.asked, name); c != nil {
		return c
	}
	c := n.find(name)
	if c == nil {
		c = n.child(name, n.line)
		c.failed = n.isSet() && !n.checkTable()
	}
	n.asked = append(n.asked, c)
	return c
}

// require is get for a key that must be set. The advice says how to set it.
func (n *node) require(name, advice string) *node {
	c := n.get(name)
	if !c.isSet() {
		c.fail("missing; %s", advice)
	}
	return c
}

func (n *node) checkTable() bool {
	if !n.isTable() {
		n.fail("must be a table, not %s; write [%s] with its keys below", n.describe(), n.path)
	}
	return n.isTable()
}

// entries returns the members of a table whose keys the user chooses.
func (n *node) entries() []*node {
	if !n.isSet() || !n.checkTable() {
		return nil
	}
	return n.children
}

// tables returns the entries of a table of named tables, such as the apps.
func (n *node) tables() []*node {
	var tables []*node
	for _, c := range n.entries() {
		if c.isTable() {
			tables = append(tables, c)
		} else {
			c.fail("must be a table, not %s; keys go under a header with a name, [%s.NAME]", c.describe(), n.path)
		}
	}
	return tables
}

// items returns the members of a list.
func (n *node) items() []*node {
	if n.isSet() && !n.isList() {
		n.fail("must be a list in [brackets], not %s", n.describe())
		return nil
	}
	return n.children
}

func (n *node) describe() string {
	switch {
	case n.isTable():
		return "a table"
	case n.isList():
		return "a list"
	case n.kind == unstable.String:
		return "text"
	case n.kind == unstable.Bool:
		return "true or false"
	case n.kind == unstable.Integer:
		return "a number"
	case n.kind == unstable.Float:
		return "a decimal number"
	}
	return "a date or time"
}

// rejectUnknown reports the keys that no section asked for, here and below.
func (n *node) rejectUnknown() {
	for _, c := range n.children {
		if len(n.asked) == 0 || !n.isTable() || slices.Contains(n.asked, c) {
			c.rejectUnknown()
		} else {
			c.fail("unknown key; %s", n.suggest(c.name))
		}
	}
}

// suggest says what may have been meant by an unknown key of this table.
func (n *node) suggest(name string) string {
	if named(n.doc.root.asked, name) != nil {
		return "it belongs at the top of the file, above the first [table]"
	}
	name = strings.ToLower(name)
	distance := func(known *node) int {
		d := levenshtein.ComputeDistance(name, known.name)
		if len(name) > 2 && (strings.HasSuffix(name, known.name) || strings.HasPrefix(known.name, name)) {
			return min(d, 2) // app_secret for secret, token for token_file
		}
		return d
	}
	nearest := slices.MinFunc(n.asked, func(a, b *node) int { return distance(a) - distance(b) })
	if distance(nearest) > max(2, len(name)/3) {
		return fmt.Sprintf("the nearest known key is %q", nearest.name)
	}
	nearest.misspelt = !nearest.isSet()
	return fmt.Sprintf("did you mean %q?", nearest.name)
}

// unquotedName reports a name such as erp.trade.list.query that was written
// without quotes, and so made a chain of tables where one key was meant.
func (n *node) unquotedName(isPart func(*node) bool) bool {
	parts := []string{n.name}
	for at := n; at.kind == unstable.Table && len(at.children) > 0 && isPart(at.children[0]); {
		at = at.children[0]
		parts = append(parts, at.name)
	}
	if len(parts) > 1 {
		n.fail("a name with dots needs quotes; write %q", strings.Join(parts, "."))
	}
	return len(parts) > 1
}
