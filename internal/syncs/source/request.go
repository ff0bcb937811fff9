package source

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

// A Place is a JSON object in a request, into which a sync puts its own parameters.
type Place struct {
	InBody bool     // the path starts at the body, and not at the params
	Path   []string // empty for the top
}

// A Request is the params and the body of a call, each a JSON object or empty.
type Request struct{ Params, Body json.RawMessage }

// has reports whether the object at a place has a member.
func (r Request) has(place Place, name string) bool {
	object := gjson.ParseBytes(r.Params)
	if place.InBody {
		object = gjson.ParseBytes(r.Body)
	}
	for _, key := range place.Path {
		object = jsonpath.Key(key).Get(object)
	}
	return jsonpath.Key(name).Get(object).Exists()
}

func (r *Request) set(place Place, name string, value json.RawMessage) {
	object := &r.Params
	if place.InBody {
		object = &r.Body
	}
	*object = jsonutil.Set(*object, append(slices.Clip(place.Path), name), value)
}

// A Query asks for one page.
type Query struct {
	From, To time.Time // whole seconds; To is not included
	Whole    bool      // leaves the window out, to ask for every row
	Page     int       // counted from 0
	Offset   int       // the rows before that page
	Size     int
	Cursor   string // or the page's URL
}

// Request returns the request for a page. own holds the user's own parameters.
func (s Source) Request(own Request, q Query) Request {
	req := own
	for _, name := range slices.Sorted(maps.Keys(s.Defaults)) {
		if !own.has(s.PagingIn, name) {
			req.set(s.PagingIn, name, s.Defaults[name])
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.Fixed)) {
		req.set(s.PagingIn, name, s.Fixed[name])
	}
	members := s.pagingMembers(q)
	if s.Windowed() && !q.Whole {
		// Nobody says whether a window includes its ends. Starting a second early
		// covers [From, To) under every reading.
		members[s.StartParam] = s.time(q.From.Add(-time.Second))
		members[s.EndParam] = s.time(q.To)
	} else {
		maps.Copy(members, s.Whole)
	}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		place := s.PagingIn
		if name == s.StartParam || name == s.EndParam {
			place = s.WindowIn
		}
		req.set(place, name, members[name])
	}
	return req
}

func (s Source) pagingMembers(q Query) map[string]json.RawMessage {
	members := map[string]json.RawMessage{}
	switch {
	case s.Paging == ByPage:
		members[s.PageParam] = s.number(strconv.Itoa(s.FirstPage + q.Page))
	case s.Paging == ByOffset:
		members[s.OffsetParam] = s.number(strconv.Itoa(q.Offset))
	case s.Paging == ByCursor && q.Cursor != "":
		members[s.CursorParam] = jsonutil.Quote(q.Cursor)
	case s.Paging == ByCursor && s.FirstCursor != nil:
		members[s.CursorParam] = s.FirstCursor
	}
	if s.Paging != Unpaged && s.SizeParam != "" {
		members[s.SizeParam] = s.number(strconv.Itoa(q.Size))
	}
	return members
}

func (s Source) time(t time.Time) json.RawMessage {
	written := s.TimeFormat.In(s.Zone).Write(t)
	if s.TimeFormat.IsNumber() {
		return s.number(written)
	}
	return jsonutil.Quote(written)
}

func (s Source) number(digits string) json.RawMessage {
	if s.NumbersAsText {
		return jsonutil.Quote(digits)
	}
	return json.RawMessage(digits)
}
