package config

import (
	"cmp"
	"strings"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// readSource returns the built-in description of a sync's method, if there is
// one, overridden by its source table. If known is false, the app or the method is
// invalid, and no key is required.
func readSource(sync *tomldoc.Node, platform client.Platform, method string, known bool) source.Source {
	n := sync.Get("source")
	src, builtin := source.Builtin(platform, method)
	if !builtin {
		src = source.Source{FirstPage: 1, PageSize: 100}
	}
	// Parameters that are not valid are reported when the sync is checked.
	if call, err := payload.Call(apitypes.JobRequest{Params: sync.Get("params").Object()}); err == nil {
		src = src.WithParams(call.Params)
	}
	src.List = n.Get("list").Texts(src.List)
	src.ID = n.Get("id").Texts(src.ID)
	src.Total = n.Get("total").Texts(src.Total)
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
		*field = n.Get(key).Text(*field)
	}
	src.TimeFormat = source.TimeFormat(n.Get("time_format").Choice("datetime", "datetime", "rfc3339", "unix", "unix_ms"))
	src.MaxWindow = n.Get("max_window").Duration(cmp.Or(src.MaxWindow, day))
	src.MaxAge = n.Get("reach").Duration(src.MaxAge)
	src.SplitCodes = n.Get("split_codes").Texts(src.SplitCodes)
	src.EmptyCodes = n.Get("empty_codes").Texts(src.EmptyCodes)
	src.Paging = source.Paging(n.Get("paging").Choice(string(src.Paging), "page", "cursor", "none"))
	src.FirstPage = n.Get("first_page").Integer(src.FirstPage, 0, 1)
	src.PageSize = readPageSize(n.Get("page_size"), src)
	src.InBody = n.Get("send_in").Choice("params", "params", "body") == "body"
	if src.Windowed() && src.MaxWindow < 2*time.Second {
		n.Get("max_window").Fail("must be 2s or more")
	}

	switch {
	case !known:
	case !builtin && !n.IsSet():
		advice := "describe it in [" + n.Path + "]"
		if methods := source.Methods(platform); len(methods) > 0 {
			advice += ", or use one of " + strings.Join(methods, ", ")
		}
		sync.Get("method").Fail("the paging of %s is not built in; %s", method, advice)
	default:
		requireSource(n, src)
	}
	if src.DetailMethod != "" && sync.Find("detail") == nil {
		sync.Get("method").Warn("this method gives only headers; for the lines, call %s in [%s.detail]", src.DetailMethod, sync.Path)
	}
	return src
}

func requireSource(n *tomldoc.Node, src source.Source) {
	requireIf := func(missing bool, key, advice string) {
		if missing {
			n.Require(key, advice)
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

func readPageSize(n *tomldoc.Node, src source.Source) int {
	return n.Integer(src.PageSize, max(src.MinSize, 1), cmp.Or(src.MaxSize, 100_000))
}
