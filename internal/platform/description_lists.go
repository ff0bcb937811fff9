package platform

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/pattern"
	"github.com/signpace/signpace/internal/util/timefmt"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// A list is a list method, with the variants that some parameters select.
type list struct {
	variants []map[string]string // the parameters of each
	// sources has an entry for each set of variants. Bit i of the index is variant i.
	sources []source.Source
}

const maxVariants = 4

// defaultSource returns the defaults of a list that is not described.
func defaultSource() source.Source {
	return source.Source{FirstPage: 1, PageSize: 100, MaxWindow: 24 * time.Hour}
}

// List returns the description of a list method, as it pages with these parameters.
func (d *Description) List(method string, args Arguments) (source.Source, bool) {
	key, found := pattern.FindMethod(d.lists, d.Request.WithoutVerb(method))
	if !found {
		return defaultSource(), false
	}
	selected := 0
	for i, wanted := range d.lists[key].variants {
		differs := func(name string) bool { return strings.Join(args.Values(name), ",") != wanted[name] }
		if !slices.ContainsFunc(slices.Collect(maps.Keys(wanted)), differs) {
			selected |= 1 << i
		}
	}
	return d.lists[key].sources[selected], true
}

// ListMethods returns the methods whose paging is described.
func (d *Description) ListMethods() []string { return slices.Sorted(maps.Keys(d.lists)) }

func (d *Description) readLists(lists *tomldoc.Node) {
	d.lists = map[string]list{}
	layers := map[string][]*tomldoc.Node{} // of each list: the lists that it is like, then its own table
	for _, n := range lists.Tables() {
		if len(n.Children) == 1 && n.RejectUnquotedName((*tomldoc.Node).IsTable) {
			continue
		}
		like := n.Get("like")
		inherited, found := layers[like.Text("")]
		if like.IsSet() && !found {
			like.Fail("is not a list above this one")
		}
		layers[n.Name] = append(slices.Clip(inherited), n)
		d.lists[n.Name] = readList(layers[n.Name])
		RequireSource(n, d.lists[n.Name].sources[0])
		for _, table := range append([]*tomldoc.Node{n}, readTables(n.Get("variants"))...) {
			ReportIgnoredKeys(table, d.lists[n.Name].sources, (*tomldoc.Node).Fail)
		}
	}
}

func readList(layers []*tomldoc.Node) list {
	base := defaultSource()
	var variants []*tomldoc.Node
	for _, layer := range layers {
		base = overlayList(layer, base)
		variants = append(variants, readTables(layer.Get("variants"))...)
	}
	described := list{sources: []source.Source{base}}
	for i, n := range variants {
		if i == maxVariants {
			n.Fail("is one too many; a list may have %d variants", maxVariants)
			break
		}
		described.variants = append(described.variants, readTexts(n.Require("when", "give the parameters with which the list pages in this way")))
		for _, without := range described.sources {
			described.sources = append(described.sources, overlayList(n, without))
		}
	}
	return described
}

// overlayList is OverlaySource with the keys that only a description has.
func overlayList(n *tomldoc.Node, src source.Source) source.Source {
	src.MinSize = n.Get("min_page_size").Integer(src.MinSize, 1, maxPageSize)
	src.MaxSize = n.Get("max_page_size").Integer(src.MaxSize, 1, maxPageSize)
	if n.Get("max_page_size").IsSet() {
		src.PageSize = src.MaxSize
	}
	if n.Find("when") == nil {
		src.Kind, src.Each = "", nil // a list that pages like another need not hold the same kind of rows
	}
	src = OverlaySource(n, src)
	src.Lag = n.Get("lag").Duration(src.Lag)
	src.ChangesFor = n.Get("changes_for").Duration(src.ChangesFor)
	src.Fixed = readMembers(n.Get("fixed"), src.Fixed)
	src.Defaults = readMembers(n.Get("defaults"), src.Defaults)
	src.Whole = readMembers(n.Get("whole"), src.Whole)
	src.FieldsParam = n.Get("fields_param").Text(src.FieldsParam)
	// What follows is about one method, so a list that is like it does not inherit it.
	if n.Find("when") == nil {
		src.DetailMethod = n.Get("detail_method").Text("")
		src.Detail = ReadDetail(n.Get("detail"))
		src.Warning = n.Get("warning").Text("")
	}
	if choices := n.Get("choices"); choices.IsSet() {
		src.Choices = map[string][]string{}
		for _, param := range choices.Entries() {
			src.Choices[param.Name] = param.Literals()
		}
	}
	return src
}

func readMembers(table *tomldoc.Node, fallback map[string]json.RawMessage) map[string]json.RawMessage {
	if !table.IsSet() {
		return fallback
	}
	members := map[string]json.RawMessage{}
	for _, n := range table.Entries() {
		members[n.Name] = n.JSON()
	}
	return members
}

// OverlaySource returns src with the keys that n sets. n is a list of a description,
// or the source table of a sync.
func OverlaySource(n *tomldoc.Node, src source.Source) source.Source {
	src.List = readPaths(n.Get("list"), src.List)
	src.ID = readPaths(n.Get("id"), src.ID)
	src.Modified = readPath(n.Get("modified"), src.Modified)
	src.Kind = source.Kind(n.Get("kind").Choice(string(src.Kind), "events", "things"))
	src.Each = readEach(n.Get("each"), src.Each)

	src.StartParam = n.Get("start_param").Text(src.StartParam)
	src.EndParam = n.Get("end_param").Text(src.EndParam)
	src.TimeFormat = tomldoc.Read(n.Get("time_format"), src.TimeFormat, timefmt.Parse)
	src.Zone = tomldoc.Read(n.Get("time_zone"), src.Zone, timefmt.ParseZone)
	src.MaxWindow = n.Get("max_window").Duration(src.MaxWindow)
	if src.Windowed() && src.MaxWindow < 2*time.Second {
		n.Get("max_window").Fail("must be 2s or more")
	}
	if reach := n.Get("reach"); reach.Raw == "all" {
		src.MaxAge = 0
	} else {
		src.MaxAge = reach.Duration(src.MaxAge)
	}
	src.SplitCodes = n.Get("split_codes").Texts(src.SplitCodes)
	src.EmptyCodes = n.Get("empty_codes").Texts(src.EmptyCodes)
	src.OmitsEmpty = readBoolean(n.Get("omits_empty"), src.OmitsEmpty)

	src.PagingIn = tomldoc.Read(n.Get("send_in"), src.PagingIn, parsePlace)
	if n.Get("send_in").IsSet() {
		src.WindowIn = src.PagingIn
	}
	src.WindowIn = tomldoc.Read(n.Get("window_in"), src.WindowIn, parsePlace)
	src.NumbersAsText = readBoolean(n.Get("numbers_as_text"), src.NumbersAsText)
	return overlayPaging(n, src)
}

func overlayPaging(n *tomldoc.Node, src source.Source) source.Source {
	src.Paging = source.Paging(n.Get("paging").Choice(string(src.Paging), "page", "offset", "cursor", "url", "none"))
	src.PageParam = n.Get("page_param").Text(src.PageParam)
	src.FirstPage = n.Get("first_page").Integer(src.FirstPage, 0, 1)
	src.OffsetParam = n.Get("offset_param").Text(src.OffsetParam)
	src.SizeParam = n.Get("size_param").Text(src.SizeParam)
	src.PageSize = ReadPageSize(n.Get("page_size"), src)
	src.CursorParam = n.Get("cursor_param").Text(src.CursorParam)
	src.Cursor = readPath(n.Get("cursor"), src.Cursor)
	if first := n.Get("first_cursor"); first.IsSet() {
		src.FirstCursor = first.JSON()
	}
	src.LastCursor = n.Get("last_cursor").Text(src.LastCursor)
	src.NextURL = readPath(n.Get("next_url"), src.NextURL)
	src.Total = readPaths(n.Get("total"), src.Total)
	src.TotalOnFirstPage = readBoolean(n.Get("total_on_first_page"), src.TotalOnFirstPage)
	src.HasNext = readPath(n.Get("has_next"), src.HasNext)
	return src
}

func parsePlace(text string) (source.Place, error) {
	path, err := jsonpath.Parse(text)
	keys, _ := path.Keys()
	if err != nil || len(keys) == 0 || keys[0] != "params" && keys[0] != "body" {
		return source.Place{}, errors.New(`is not a place; write "params" or "body", or an object in them, such as "body.filter"`)
	}
	return source.Place{InBody: keys[0] == "body", Path: keys[1:]}, nil
}

const maxPageSize = 100_000

// ReadPageSize reads a page size that the list allows.
func ReadPageSize(n *tomldoc.Node, src source.Source) int {
	return n.Integer(src.PageSize, max(src.MinSize, 1), cmp.Or(src.MaxSize, maxPageSize))
}

// RequireSource reports, in the table n, the keys that src lacks.
func RequireSource(n *tomldoc.Node, src source.Source) {
	requireIf := func(missing bool, key, advice string) {
		if missing {
			n.Require(key, advice)
		}
	}
	requireIf(len(src.List) == 0, "list", `give the path of the rows in the reply, such as "data.list"`)
	requireIf(len(src.ID) == 0, "id", "name the field, or list the fields, that identify a row")
	requireIf(src.Paging == "", "paging", `write "page", "offset", "cursor", "url" or "none"`)
	requireIf(src.EndParam != "" && src.StartParam == "", "start_param", "give both start_param and end_param")
	requireIf(src.StartParam != "" && src.EndParam == "", "end_param", "give both start_param and end_param")
	requireIf(src.Windowed() && src.Modified == "" && !src.HasBareIDs(), "modified", "name the field that holds a row's time of change")
	requireIf(src.Paging == source.ByPage && src.PageParam == "", "page_param", "name the parameter that takes the page's number")
	requireIf(src.Paging == source.ByOffset && src.OffsetParam == "", "offset_param", "name the parameter that takes the number of rows to skip")
	requireIf(src.Paging == source.ByCursor && src.CursorParam == "", "cursor_param", "name the parameter that takes the cursor")
	requireIf(src.Paging == source.ByCursor && src.Cursor == "", "cursor", "give the path of the next cursor in the reply")
}

// ReadDetail reads the call that fetches one listed row whole, or returns nil.
func ReadDetail(n *tomldoc.Node) *source.Detail {
	if !n.IsSet() || !n.CheckTable() {
		return nil
	}
	detail := &source.Detail{
		Method:  n.Require("method", "name the method that gives one row whole").Text(""),
		Request: source.Request{Params: n.Get("params").Object(), Body: n.Get("body").Object()},
		Paths:   readPaths(n.Get("path"), []jsonpath.Path{jsonpath.Root}),
		Batch:   n.Get("batch").Integer(0, 1, 1000),
		ID:      readPaths(n.Get("id"), nil),
		Many:    n.Get("many").Boolean(),
		Into:    n.Get("into").Text(""),
	}
	if detail.Paths == nil {
		n.Get("path").Fail("is empty; give the path of the row in the reply")
	}
	if !n.Get("batch").IsSet() && (detail.ID != nil || detail.Many) {
		n.Fail("id and many describe the reply to a batch; set batch, or remove them")
	}
	return detail
}
