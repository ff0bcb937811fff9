package readback

import (
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// Parse reads a verify table, and records its problems in the document. checkRead
// returns an error for a method that may change something.
func Parse(n *tomldoc.Node, checkRead func(method string) error) *Rule {
	rule := &Rule{}
	if !n.CheckTable() {
		return rule
	}
	n.Require("method", "name the read that shows the write")
	n.Require("field", "give the path of the value in the read's reply")
	n.Require("equals", `name the write's parameter that must be shown, as in "{note}"`)
	for _, table := range append([]*tomldoc.Node{n}, tablesOf(n.Get("or"))...) {
		rule.ways = append(rule.ways, parseWay(table, n, checkRead))
	}
	for _, table := range tablesOf(n.Get("doubts")) {
		rule.doubts = append(rule.doubts, refusal{
			codes:    table.Get("code").Texts(nil),
			subCodes: table.Get("sub_code").Texts(nil),
			messages: table.Get("message").Texts(nil),
		})
	}
	return rule
}

func tablesOf(list *tomldoc.Node) (tables []*tomldoc.Node) {
	if list.IsTable() {
		return []*tomldoc.Node{list}
	}
	for _, n := range list.Items() {
		if n.CheckTable() {
			tables = append(tables, n)
		}
	}
	return tables
}

// parseWay takes the keys that a table lacks from the rule's first.
func parseWay(table, first *tomldoc.Node, checkRead func(string) error) way {
	get := func(name string) *tomldoc.Node {
		if n := table.Get(name); n.IsSet() {
			return n
		}
		return first.Get(name)
	}
	w := way{
		when:       map[string][]string{},
		each:       get("each").Text(""),
		split:      tomldoc.Read(get("split"), "", parseSplit),
		separators: get("separators").Text(""),
		params:     parseDocument(get("params")),
		body:       parseDocument(get("body")),
		equals:     tomldoc.Read(get("equals"), "", parseTemplate),
	}
	w.method = tomldoc.Read(get("method"), "", func(method string) (string, error) {
		if _, err := parseTemplate(method); err != nil {
			return "", err
		}
		if before, _, hasValue := strings.Cut(method, "{"); hasValue && !strings.Contains(before, "/") {
			return "", errors.New("may take a parameter only in a path or its query; a job must not choose the method")
		}
		return method, checkRead(method)
	})
	for _, text := range get("field").Texts(nil) {
		w.fields = append(w.fields, parsePath(get("field"), text))
	}
	for _, n := range get("when").Entries() {
		w.when[n.Name] = n.Literals()
	}
	for _, n := range get("where").Entries() {
		w.where = append(w.where, condition{parsePath(n, n.Name), n.Literals()})
	}
	return w
}

func parsePath(n *tomldoc.Node, text string) jsonpath.Path {
	path, err := jsonpath.Parse(text)
	if err != nil {
		n.Fail("%v", err)
	}
	return path
}

var splitForm = regexp.MustCompile(`^[[:ascii:]]{1,2}$`)

func parseSplit(text string) (string, error) {
	if !splitForm.MatchString(text) {
		return "", errors.New(`must be one or two ASCII characters; write "," for a,b and ";:" for a:1;b:2`)
	}
	return text, nil
}

func parseTemplate(text string) (string, error) {
	rest := placeholder.ReplaceAllString(text, "")
	if strings.ContainsAny(rest, "{}") && !gjson.Valid(placeholder.ReplaceAllString(text, "0")) {
		return "", errors.New(`has a brace that names no parameter; write "{name}" or "{name|number}"`)
	}
	return text, nil
}

func parseDocument(n *tomldoc.Node) json.RawMessage {
	checkTemplates(n)
	return n.Object()
}

func checkTemplates(n *tomldoc.Node) {
	for _, child := range n.Children {
		if child.IsTable() || child.IsList() {
			checkTemplates(child)
		} else if _, err := parseTemplate(child.Raw); err != nil {
			child.Fail("%v", err)
		}
	}
}

// HoldsTable reports whether a key of a verify table may be a table itself.
func HoldsTable(key string) bool {
	return slices.Contains([]string{"params", "body", "when", "where", "or", "doubts"}, key)
}
