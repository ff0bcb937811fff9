package config

import (
	"cmp"
	"strings"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/syncs/source"
)

// readSource returns the built-in description of a sync's method, if there is
// one, overridden by its source table. If known is false, the app or the method is
// invalid, and no key is required.
func readSource(sync *node, platform client.Platform, method string, known bool) source.Source {
	n := sync.get("source")
	src, builtin := source.Builtin(platform, method)
	if !builtin {
		src = source.Source{FirstPage: 1, PageSize: 100}
	}
	// Parameters that are not valid are reported when the sync is checked.
	if call, err := payload.Call(apitypes.JobRequest{Params: sync.get("params").object()}); err == nil {
		src = src.WithParams(call.Params)
	}
	src.List = n.get("list").texts(src.List)
	src.ID = n.get("id").texts(src.ID)
	src.Total = n.get("total").texts(src.Total)
	for key, field := range map[string]*string{
		"modified":     &src.Modified,
		"start_param":  &src.StartParam,
		"end_param":    &src.EndParam,
		"page_param":   &src.PageParam,
		"size_param":   &src.SizeParam,
		"cursor_param": &src.CursorParam,
		"cursor":       &src.Cursor,
		"has_next":     &src.HasNext,
	} {
		*field = n.get(key).text(*field)
	}
	src.TimeFormat = source.TimeFormat(n.get("time_format").choice("datetime", "datetime", "rfc3339", "unix", "unix_ms"))
	src.MaxWindow = n.get("max_window").duration(cmp.Or(src.MaxWindow, day))
	src.MaxAge = n.get("reach").duration(src.MaxAge)
	src.SplitCodes = n.get("split_codes").texts(src.SplitCodes)
	src.EmptyCodes = n.get("empty_codes").texts(src.EmptyCodes)
	src.Paging = source.Paging(n.get("paging").choice(string(src.Paging), "page", "cursor", "none"))
	src.FirstPage = n.get("first_page").integer(src.FirstPage, 0, 1)
	src.PageSize = n.get("page_size").pageSize(src)
	src.InBody = n.get("send_in").choice("params", "params", "body") == "body"
	if src.Windowed() && src.MaxWindow < 2*time.Second {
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
		requireSource(n, src)
	}
	if src.DetailMethod != "" && sync.find("detail") == nil {
		sync.get("method").warn("this method gives only headers; for the lines, call %s in [%s.detail]", src.DetailMethod, sync.path)
	}
	return src
}

func requireSource(n *node, src source.Source) {
	requireIf := func(missing bool, key, advice string) {
		if missing {
			n.require(key, advice)
		}
	}
	requireIf(len(src.List) == 0, "list", `give the path of the rows in the reply, such as "data.list"`)
	requireIf(len(src.ID) == 0, "id", "name the field, or list the fields, that identify a row")
	requireIf(src.Paging == "", "paging", `write "page", "cursor" or "none"`)
	requireIf(src.EndParam != "" && src.StartParam == "", "start_param", "a window has two ends")
	requireIf(src.StartParam != "" && src.EndParam == "", "end_param", "a window has two ends")
	requireIf(src.Windowed() && src.Modified == "", "modified", "name the field that holds a row's time of change")
	requireIf(src.Paging == source.ByPage && src.PageParam == "", "page_param", "name the parameter that takes the page's number")
	requireIf(src.Paging == source.ByCursor && src.CursorParam == "", "cursor_param", "name the parameter that takes the cursor")
	requireIf(src.Paging == source.ByCursor && src.Cursor == "", "cursor", "give the path of the next cursor in the reply")
}

func (n *node) pageSize(src source.Source) int {
	return n.integer(src.PageSize, max(src.MinSize, 1), cmp.Or(src.MaxSize, 100_000))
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
