package tomldoc

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/pelletier/go-toml/v2/unstable"
)

// A Node is a table, list or value of the file, or a placeholder for an absent
// one. A key is known because some section reads it with Get, so there is no
// list of keys to maintain.
type Node struct {
	Doc      *Document
	Name     string
	Path     string  // from the root: apps.erp.rate
	Raw      string  // a string's text; any other value as written
	Children []*Node // in the order of the file
	Failed   bool    // it has a problem

	line      int           // the table's line when absent; 0 for an external value
	kind      unstable.Kind // Invalid when absent
	implied   bool          // a table so far only mentioned in the header of a deeper one
	knownKeys []*Node       // the keys that this table may have
	misspelt  bool          // absent, and an unknown key looks like it
}

var bareKey = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)

func (n *Node) child(name string, line int) *Node {
	path := name
	if !bareKey.MatchString(name) {
		path = strconv.Quote(name)
	}
	if n.Path != "" {
		path = n.Path + "." + path
	}
	return &Node{Doc: n.Doc, Name: name, Path: path, line: line}
}

func (n *Node) addItem(line int) *Node {
	item := &Node{Doc: n.Doc, Path: fmt.Sprintf("%s[%d]", n.Path, len(n.Children)+1), line: line}
	n.Children = append(n.Children, item)
	return item
}

// Find returns a key that is set, or nil. Unlike Get, it does not make the key a known one.
func (n *Node) Find(name string) *Node { return findByName(n.Children, name) }

func findByName(nodes []*Node, name string) *Node {
	if i := slices.IndexFunc(nodes, func(n *Node) bool { return n.Name == name }); i >= 0 {
		return nodes[i]
	}
	return nil
}

// IsSet reports whether the file has the key.
func (n *Node) IsSet() bool { return n.kind != unstable.Invalid }

// IsTable reports whether the value is a table, in either syntax.
func (n *Node) IsTable() bool { return n.kind == unstable.Table || n.kind == unstable.InlineTable }

// IsList reports whether the value is a list, in either syntax.
func (n *Node) IsList() bool { return n.kind == unstable.Array || n.kind == unstable.ArrayTable }

// Fail records a problem. Only a node's first problem is kept, because it causes the rest.
func (n *Node) Fail(format string, args ...any) {
	if !n.Failed {
		n.Failed = true
		n.Doc.problems = append(n.Doc.problems, diagnostic{node: n, message: fmt.Sprintf(format, args...)})
	}
}

// FailWith records a problem whose causes are the lines of another file's error.
func (n *Node) FailWith(message string, causes error) {
	n.Failed = true
	n.Doc.problems = append(n.Doc.problems, diagnostic{node: n, message: message, causes: causes})
}

// Warn records something that is allowed, but probably unwise.
func (n *Node) Warn(format string, args ...any) {
	n.Doc.warnings = append(n.Doc.warnings, diagnostic{node: n, message: fmt.Sprintf(format, args...)})
}

// FailMember records a problem with a member of the table, set or not.
func (n *Node) FailMember(name, reason string) {
	cmp.Or(n.Find(name), findByName(n.knownKeys, name), n.child(name, n.line)).Fail("%s", reason)
}

// Get returns a key of the table, set or not, and makes it a known one.
func (n *Node) Get(name string) *Node {
	if child := findByName(n.knownKeys, name); child != nil {
		return child
	}
	child := n.Find(name)
	if child == nil {
		child = n.child(name, n.line)
		child.Failed = n.IsSet() && !n.CheckTable()
	}
	n.knownKeys = append(n.knownKeys, child)
	return child
}

// Require is Get for a key that must be set. The advice says how to set it.
func (n *Node) Require(name, advice string) *Node {
	child := n.Get(name)
	if !child.IsSet() {
		child.Fail("missing; %s", advice)
	}
	return child
}

// CheckTable records a problem unless the value is a table.
func (n *Node) CheckTable() bool {
	if !n.IsTable() {
		n.Fail("must be a table, not %s; write [%s] with its keys below", n.Describe(), n.Path)
	}
	return n.IsTable()
}

// Entries returns the members of a table whose keys the user chooses.
func (n *Node) Entries() []*Node {
	if !n.IsSet() || !n.CheckTable() {
		return nil
	}
	return n.Children
}

// Tables returns the entries of a table of named tables, such as the apps.
func (n *Node) Tables() []*Node {
	var tables []*Node
	for _, child := range n.Entries() {
		if child.IsTable() {
			tables = append(tables, child)
		} else {
			child.Fail("must be a table, not %s; keys go under a header with a name, [%s.NAME]", child.Describe(), n.Path)
		}
	}
	return tables
}

// Items returns the members of a list.
func (n *Node) Items() []*Node {
	if n.IsSet() && !n.IsList() {
		n.Fail("must be a list in [brackets], not %s", n.Describe())
		return nil
	}
	return n.Children
}

// Place returns the file, line and key of the node, as a message starts with them.
func (n *Node) Place() string { return fmt.Sprintf("%s:%d: %s", n.Doc.Path, n.line, n.Path) }

// Describe names the kind of the value.
func (n *Node) Describe() string {
	switch {
	case n.IsTable():
		return "a table"
	case n.IsList():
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

// RejectUnknown reports the keys that no section read, here and below.
func (n *Node) RejectUnknown() {
	for _, child := range n.Children {
		if len(n.knownKeys) == 0 || !n.IsTable() || slices.Contains(n.knownKeys, child) {
			child.RejectUnknown()
		} else {
			child.Fail("unknown key; %s", n.suggest(child.Name))
		}
	}
}

// suggest says what may have been meant by an unknown key of this table.
func (n *Node) suggest(name string) string {
	if findByName(n.Doc.Root.knownKeys, name) != nil {
		return "it belongs at the top of the file, above the first [table]"
	}
	name = strings.ToLower(name)
	distance := func(known *Node) int {
		d := levenshtein.ComputeDistance(name, known.Name)
		if len(name) > 2 && (strings.HasSuffix(name, known.Name) || strings.HasPrefix(known.Name, name)) {
			return min(d, 2) // app_secret for secret, token for token_file
		}
		return d
	}
	nearest := slices.MinFunc(n.knownKeys, func(a, b *Node) int { return distance(a) - distance(b) })
	if distance(nearest) > max(2, len(name)/3) {
		return fmt.Sprintf("the nearest known key is %q", nearest.Name)
	}
	nearest.misspelt = !nearest.IsSet()
	return fmt.Sprintf("did you mean %q?", nearest.Name)
}

// RejectUnquotedName reports a name such as erp.trade.list.query that was written
// without quotes, so that TOML read it as nested tables and not as one key.
func (n *Node) RejectUnquotedName(isPart func(*Node) bool) bool {
	parts := []string{n.Name}
	for part := n; part.kind == unstable.Table && len(part.Children) > 0 && isPart(part.Children[0]); {
		part = part.Children[0]
		parts = append(parts, part.Name)
	}
	if len(parts) > 1 {
		n.Fail("a name with dots needs quotes; write %q", strings.Join(parts, "."))
	}
	return len(parts) > 1
}
