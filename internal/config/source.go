package config

import (
	"cmp"
	"strings"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/syncs/source"
)

// readSource returns the built-in description of a sync's method, if there is
// one, overridden by its source table. With known false the method is in doubt,
// and so nothing is required.
func readSource(sync *node, platform client.Platform, method string, known bool) source.Source {
	n := sync.get("source")
	s, builtin := source.Builtin(platform, method)
	if !builtin {
		s = source.Source{FirstPage: 1, PageSize: 100}
	}
	s.List, s.ID, s.Total = n.get("list").texts(s.List), n.get("id").texts(s.ID), n.get("total").texts(s.Total)
	for key, field := range map[string]*string{
		"modified": &s.Modified, "start_param": &s.StartParam, "end_param": &s.EndParam,
		"page_param": &s.PageParam, "size_param": &s.SizeParam,
		"cursor_param": &s.CursorParam, "cursor": &s.Cursor, "has_next": &s.HasNext,
	} {
		*field = n.get(key).text(*field)
	}
	s.TimeFormat = source.TimeFormat(n.get("time_format").choice("datetime", "datetime", "rfc3339", "unix", "unix_ms"))
	s.MaxWindow, s.MaxAge = n.get("max_window").duration(cmp.Or(s.MaxWindow, day)), n.get("reach").duration(s.MaxAge)
	s.SplitCodes = n.get("split_codes").texts(s.SplitCodes)
	s.Paging = source.Paging(n.get("paging").choice(string(s.Paging), "page", "cursor", "none"))
	s.FirstPage = n.get("first_page").integer(s.FirstPage, 0, 1)
	s.PageSize = n.get("page_size").pageSize(s)
	s.InBody = n.get("send_in").choice("params", "params", "body") == "body"
	if s.Windowed() && s.MaxWindow < 2*time.Second {
		n.get("max_window").fail("must be 2s or more")
	}

	switch {
	case !known:
	case !builtin && !n.isSet():
		advice := "describe it in [" + n.path + "]"
		if methods := source.Methods(platform); len(methods) > 0 {
			advice += ", or use one of " + strings.Join(methods, ", ")
		}
		sync.get("method").fail("the paging of %s is not built in; %s", method, advice)
	default:
		requireSource(n, s)
	}
	return s
}

func requireSource(n *node, s source.Source) {
	need := func(missing bool, key, advice string) {
		if missing {
			n.require(key, advice)
		}
	}
	need(len(s.List) == 0, "list", `give the path of the rows in the reply, such as "data.list"`)
	need(len(s.ID) == 0, "id", "name the field, or list the fields, that identify a row")
	need(s.Paging == "", "paging", `write "page", "cursor" or "none"`)
	need(s.EndParam != "" && s.StartParam == "", "start_param", "a window has two ends")
	need(s.StartParam != "" && s.EndParam == "", "end_param", "a window has two ends")
	need(s.Windowed() && s.Modified == "", "modified", "name the field that holds a row's time of change")
	need(s.Paging == source.ByPage && s.PageParam == "", "page_param", "name the parameter that takes the page's number")
	need(s.Paging == source.ByCursor && s.CursorParam == "", "cursor_param", "name the parameter that takes the cursor")
	need(s.Paging == source.ByCursor && s.Cursor == "", "cursor", "give the path of the next cursor in the reply")
}

func (n *node) pageSize(s source.Source) int {
	return n.integer(s.PageSize, max(s.MinSize, 1), cmp.Or(s.MaxSize, 100_000))
}

// texts returns a list of texts, or one text as a list.
func (n *node) texts(fallback []string) []string {
	if !n.isSet() {
		return fallback
	}
	if !n.isList() {
		return []string{n.text("")}
	}
	var texts []string
	for _, item := range n.items() {
		texts = append(texts, item.text(""))
	}
	if len(texts) == 0 {
		n.fail("is empty; give it a value or remove it")
	}
	return texts
}
