package sandbox

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"unique"
)

// partSpec describes a list of which a call gets only the parts that it names.
type partSpec struct {
	param    string // "" for a list without parts
	fallback string // the part of a Table that names none
	// expand turns the parameter's value into parts; if nil, the value is one part.
	expand func(value string) []string
}

func (p partSpec) asked(req *request) []string {
	value := req.call.Params[p.param]
	if p.expand != nil {
		return p.expand(value)
	}
	return []string{cmp.Or(value, p.fallback)}
}

// taobaoTypes returns the parts of a list that is divided by the type of the order.
func taobaoTypes(byDefault string) partSpec {
	return partSpec{param: "type", fallback: "fixed", expand: func(value string) []string {
		value = strings.ReplaceAll(cmp.Or(value, byDefault), "guarantee_trade", "fixed,auction")
		return slices.Compact(slices.Sorted(strings.SplitSeq(value, ",")))
	}}
}

// matchingRows returns the caller's rows that are in a time range, in the parts that it asks for.
func (l *listSpec) matchingRows(req *request, s keyRange) []row {
	var rows []row
	for _, part := range l.parts.asked(req) {
		found := req.app.tables[tableID{req.call.Session, req.call.Method, part}].within(s, req.clock)
		switch {
		case len(rows) == 0:
			rows = found
		case len(found) > 0:
			rows = slices.Concat(rows, found)
			slices.SortFunc(rows, s.by.compare)
		}
	}
	return rows
}

// findRow returns the row with an id from any part of the caller's list.
func findRow(req *request, method, id string) (row, bool) {
	n, err := strconv.ParseInt(id, 10, 64)
	if err != nil {
		return row{}, false
	}
	for name, t := range req.app.tables {
		if name.session != req.call.Session || name.method != method {
			continue
		}
		if found := t.within(keyRange{byID, n, n}, req.clock); len(found) > 0 {
			return found[0], true
		}
	}
	return row{}, false
}

// findOrder is findRow, but any order that was shipped exists.
func findOrder(req *request, method string, id int64) (row, bool) {
	r, found := findRow(req, method, strconv.FormatInt(id, 10))
	if !found && req.shop().shipments[id] != nil {
		now := req.clock.UnixMilli()
		return row{id: id, modified: now, paid: now, part: unique.Make("fixed")}, true
	}
	return r, found
}
