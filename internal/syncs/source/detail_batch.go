package source

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
)

// Match sorts the rows in the reply to a batch by the ids that were asked for. It fails
// if the reply holds rows but none that was asked for, or one without an id.
func (d *Detail) Match(reply json.RawMessage, list Source, asked []string) (map[string][]string, error) {
	if d.ID != nil {
		list.ID = d.ID
	}
	root := gjson.ParseBytes(reply)
	found := make(map[string][]string, len(asked))
	for _, id := range asked {
		found[id] = nil
	}
	rows := d.rows(root)
	matched := false
	for _, row := range rows {
		id := list.id(row)
		if id == "" {
			return nil, fmt.Errorf("a row of the reply has no field %q; check the detail's path and id", list.IDFields())
		}
		if others, wanted := found[id]; wanted {
			found[id] = append(others, strings.TrimSpace(row.Raw))
			matched = true
		}
	}
	switch {
	case len(rows) > 0 && !matched:
		return nil, errors.New("the reply has only rows that were not asked for; check the detail's params and id")
	case !d.Path(root).Get(root).Exists() && holdsRows(root):
		// Platforms leave out an empty list, so only rows elsewhere show that the path is wrong.
		return nil, fmt.Errorf("the reply has nothing at %q; check the detail's path", d.Paths[0])
	}
	return found, nil
}

func (d *Detail) rows(root gjson.Result) (rows []gjson.Result) {
	for match := range d.Path(root).All(root) {
		rows = append(rows, jsonpath.Unquote(match.Value).Array()...) // an object is a list of one
	}
	return slices.DeleteFunc(rows, func(row gjson.Result) bool { return row.Type == gjson.Null })
}

// holdsRows reports whether a list of objects is anywhere in a reply.
func holdsRows(root gjson.Result) bool {
	for match := range jsonpath.Path("**.0").All(root) {
		if match.Value.IsObject() {
			return true
		}
	}
	return false
}

// Data returns what is stored for a listed row, given what Match found for it.
func (d *Detail) Data(rows []string) (json.RawMessage, error) {
	if d.Many {
		return json.RawMessage("[" + strings.Join(rows, ",") + "]"), nil
	}
	switch {
	case len(rows) == 0:
		return nil, errors.New("the reply lacks this row")
	case slices.ContainsFunc(rows, func(row string) bool { return row != rows[0] }):
		return nil, errors.New("the reply has several rows with this id; to store them as a list, set many = true in the detail")
	}
	return json.RawMessage(rows[0]), nil
}
