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

// A node is a table, list or value of the file, or a placeholder for an absent
// one. A key is known because some section reads it with get, so there is no
// list of keys to maintain.
type node struct {
	doc      *document
	name     string
	path     string        // from the root: apps.erp.rate
	line     int           // the table's line when absent; 0 for an environment variable
	kind     unstable.Kind // Invalid when absent
	raw      string        // a string's text; any other value as written
	children []*node       // in the order of the file

	implied    bool    // a table so far only mentioned in the header of a deeper one
	knownKeys  []*node // the keys that this table may have
	failed     bool
	misspelt   bool // absent, and an unknown key looks like it
	secretList bool // the secret is a list, which may have one item a line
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

func (n *node) find(name string) *node { return findByName(n.children, name) }

func findByName(nodes []*node, name string) *node {
	if i := slices.IndexFunc(nodes, func(n *node) bool { return n.name == name }); i >= 0 {
		return nodes[i]
	}
	return nil
}

func (n *node) isSet() bool   { return n.kind != unstable.Invalid }
func (n *node) isTable() bool { return n.kind == unstable.Table || n.kind == unstable.InlineTable }
func (n *node) isList() bool  { return n.kind == unstable.Array || n.kind == unstable.ArrayTable }

// fail records a problem. Only a node's first problem is kept, because it causes the rest.
func (n *node) fail(format string, args ...any) {
	if !n.failed {
		n.failed = true
		n.doc.problems = append(n.doc.problems, diagnostic{n, fmt.Sprintf(format, args...)})
	}
}

func (n *node) warn(format string, args ...any) {
	n.doc.warnings = append(n.doc.warnings, diagnostic{n, fmt.Sprintf(format, args...)})
}

// get returns a key of the table, set or not, and makes it a known one.
func (n *node) get(name string) *node {
	if child := findByName(n.knownKeys, name); child != nil {
		return child
	}
	child := n.find(name)
	if child == nil {
		child = n.child(name, n.line)
		child.failed = n.isSet() && !n.checkTable()
	}
	n.knownKeys = append(n.knownKeys, child)
	return child
}

// require is get for a key that must be set. The advice says how to set it.
func (n *node) require(name, advice string) *node {
	child := n.get(name)
	if !child.isSet() {
		child.fail("missing; %s", advice)
	}
	return child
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
	for _, child := range n.entries() {
		if child.isTable() {
			tables = append(tables, child)
		} else {
			child.fail("must be a table, not %s; keys go under a header with a name, [%s.NAME]", child.describe(), n.path)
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

// rejectUnknown reports the keys that no section read, here and below.
func (n *node) rejectUnknown() {
	for _, child := range n.children {
		if len(n.knownKeys) == 0 || !n.isTable() || slices.Contains(n.knownKeys, child) {
			child.rejectUnknown()
		} else {
			child.fail("unknown key; %s", n.suggest(child.name))
		}
	}
}

// suggest says what may have been meant by an unknown key of this table.
func (n *node) suggest(name string) string {
	if findByName(n.doc.root.knownKeys, name) != nil {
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
	nearest := slices.MinFunc(n.knownKeys, func(a, b *node) int { return distance(a) - distance(b) })
	if distance(nearest) > max(2, len(name)/3) {
		return fmt.Sprintf("the nearest known key is %q", nearest.name)
	}
	nearest.misspelt = !nearest.isSet()
	return fmt.Sprintf("did you mean %q?", nearest.name)
}

// rejectUnquotedName reports a name such as erp.trade.list.query that was written
// without quotes, so that TOML read it as nested tables and not as one key.
func (n *node) rejectUnquotedName(isPart func(*node) bool) bool {
	parts := []string{n.name}
	for part := n; part.kind == unstable.Table && len(part.children) > 0 && isPart(part.children[0]); {
		part = part.children[0]
		parts = append(parts, part.name)
	}
	if len(parts) > 1 {
		n.fail("a name with dots needs quotes; write %q", strings.Join(parts, "."))
	}
	return len(parts) > 1
}
