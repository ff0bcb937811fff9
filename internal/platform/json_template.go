package platform

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// numberFilter ends a template whose value is sent as a JSON number. It changes a
// type and no text, so it is not one of package template's filters.
const numberFilter = "|number}"

var jsonNumber = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?$`)

// A JSONTemplate is a JSON value whose texts are templates.
type JSONTemplate struct {
	kind    jsonKind
	name    string          // as a member of an object
	text    Template        // of a text or a number
	literal json.RawMessage // of a literal
	members []*JSONTemplate // of an object or a list
}

type jsonKind int

const (
	textKind jsonKind = iota
	numberKind
	literalKind
	objectKind
	listKind
)

// readJSONObject reads a table, or returns nil if it is absent.
func (d *Description) readJSONObject(n *tomldoc.Node, variables []Variable) *JSONTemplate {
	if !n.IsSet() || !n.CheckTable() {
		return nil
	}
	return d.readJSONValue(n, variables)
}

func (d *Description) readJSONValue(n *tomldoc.Node, variables []Variable) *JSONTemplate {
	t := &JSONTemplate{name: n.Name}
	switch {
	case n.IsTable():
		t.kind = objectKind
	case n.IsList():
		t.kind = listKind
	case jsonutil.FirstByte(n.JSON()) != '"':
		t.kind = literalKind
		t.literal = n.JSON()
	case strings.HasSuffix(n.Raw, numberFilter) && strings.LastIndex(n.Raw, "{") == 0:
		t.kind = numberKind
		t.text = tomldoc.Read(n, nil, func(text string) (Template, error) {
			return d.parseTemplate(strings.TrimSuffix(text, numberFilter)+"}", variables)
		})
	default:
		t.text = d.readTemplate(n, nil, variables)
	}
	for _, child := range n.Children {
		t.members = append(t.members, d.readJSONValue(child, variables))
	}
	return t
}

// Uses reports whether a text at any depth names the variable. t may be nil.
func (t *JSONTemplate) Uses(variable Variable) bool {
	if t == nil {
		return false
	}
	return t.text.Uses(variable) || slices.ContainsFunc(t.members, func(m *JSONTemplate) bool { return m.Uses(variable) })
}

// fill returns the value, or nil if a variable in it is blank. An object or a list
// leaves such members out. The error never quotes a value, which may be secret.
func (t *JSONTemplate) fill(values *Values) (json.RawMessage, error) {
	switch t.kind {
	case literalKind:
		return t.literal, nil
	case objectKind, listKind:
		return t.fillMembers(values)
	default:
		return t.fillText(values)
	}
}

func (t *JSONTemplate) fillText(values *Values) (json.RawMessage, error) {
	text, complete := t.text.Fill(values)
	switch {
	case !complete:
		return nil, nil
	case t.kind == textKind:
		return jsonutil.Quote(text), nil
	case !jsonNumber.MatchString(text):
		return nil, fmt.Errorf("{%s} is not a number, but the token call sends it as one; correct the value", t.text[0].Name)
	}
	return json.RawMessage(text), nil
}

func (t *JSONTemplate) fillMembers(values *Values) (json.RawMessage, error) {
	object := map[string]json.RawMessage{}
	list := []json.RawMessage{}
	for _, member := range t.members {
		value, err := member.fill(values)
		if err != nil {
			return nil, err
		}
		if value != nil {
			object[member.name] = value
			list = append(list, value)
		}
	}
	if t.kind == listKind {
		return jsonutil.Marshal(list)
	}
	return jsonutil.Marshal(object)
}
