// Package source describes list methods as data: how to ask for a page of the
// rows that changed in a window, and where the rows are in the reply.
package source

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/text"
)

// Paging is how a method gives the rest of a long list.
type Paging string

// The kinds of paging.
const (
	Unpaged  Paging = "none"
	ByPage   Paging = "page"
	ByCursor Paging = "cursor"
)

// A TimeFormat is how a window's ends are written in a request.
type TimeFormat string

// The formats of a window's ends.
const (
	DateTime  TimeFormat = "datetime" // 2006-01-02 15:04:05, in GMT+8
	RFC3339   TimeFormat = "rfc3339"
	Unix      TimeFormat = "unix"
	UnixMilli TimeFormat = "unix_ms"
)

// A Source describes a list method. A path leads into the reply, or for ID and
// Modified into a row, with dots between its keys. Where there are several
// paths to one thing, the first that is present counts.
type Source struct {
	List     []string // "." is the reply itself
	ID       []string // the parts of a row's id
	Modified string

	// StartParam and EndParam are empty for a method that is read whole.
	StartParam, EndParam string
	TimeFormat           TimeFormat
	MaxWindow            time.Duration
	MaxAge               time.Duration // how far back it serves; 0 is for ever
	// SplitCodes mean that the window, not the page, is too large, and EmptyCodes
	// that it has no rows. Both are patterns for a code or a sub-code.
	SplitCodes, EmptyCodes []string

	Paging               Paging
	PageParam, SizeParam string
	FirstPage            int
	PageSize             int
	MinSize, MaxSize     int // of a page; 0 when not known
	CursorParam, Cursor  string
	Total                []string
	HasNext              string

	InBody   bool              // the parameters above go into the JSON body
	Fixed    map[string]string // parameters without which the paging is wrong
	Defaults map[string]string
	Choices  map[string][]string // the values that a parameter may have
	// Warnings says what is left out without a parameter, or with the key "", always.
	Warnings map[string]string
	// FieldsParam lists the fields to return, which must include ID and Modified.
	FieldsParam string
	// DetailMethod has the lines of a row, if the list holds only its header.
	DetailMethod string

	variants []variant
}

// A variant describes a method that pages in another way when it is called with
// certain parameters.
type variant struct {
	params map[string]string
	source Source
}

// WithParams returns the description that applies to a user's parameters.
func (s Source) WithParams(params map[string]string) Source {
	for _, v := range s.variants {
		if v.matches(params) {
			return v.source
		}
	}
	s.variants = nil
	return s
}

func (v variant) matches(params map[string]string) bool {
	for name, value := range v.params {
		if params[name] != value {
			return false
		}
	}
	return true
}

// Windowed reports whether the method can be asked for what changed.
func (s Source) Windowed() bool { return s.StartParam != "" }

// A Query asks for one page.
type Query struct {
	From, To time.Time // whole seconds; To is not included
	Whole    bool      // leaves the window out, to ask for every row
	Page     int       // counted from 0
	Size     int
	Cursor   string
}

// Call returns the call for a page. req holds the method and the user's own
// parameters.
func (s Source) Call(req apitypes.JobRequest, q Query) (client.Call, error) {
	paging := map[string]json.RawMessage{}
	if s.Windowed() && !q.Whole {
		// Nobody says whether a window includes its ends. Starting a second early
		// covers [From, To) under every reading.
		paging[s.StartParam] = s.TimeFormat.write(q.From.Add(-time.Second))
		paging[s.EndParam] = s.TimeFormat.write(q.To)
	}
	if s.Paging != Unpaged && s.SizeParam != "" {
		paging[s.SizeParam] = number(int64(q.Size))
	}
	if s.Paging == ByPage {
		paging[s.PageParam] = number(int64(s.FirstPage + q.Page))
	}
	if q.Cursor != "" {
		paging[s.CursorParam] = jsonutil.Quote(q.Cursor)
	}
	if s.InBody {
		req.Body = extend(req.Body, paging)
		paging = nil
	}

	call, err := payload.Call(req)
	if err != nil {
		return call, err
	}
	more, err := payload.Call(apitypes.JobRequest{Params: extend(nil, paging)})
	params := map[string]string{}
	for _, layer := range []map[string]string{s.Defaults, call.Params, s.Fixed, more.Params} {
		maps.Copy(params, layer)
	}
	call.Params = params
	return call, err
}

// extend adds members to a JSON object, or to none, leaving what it has as it is.
func extend(object json.RawMessage, members map[string]json.RawMessage) json.RawMessage {
	out := []byte("{")
	if len(object) > 0 {
		out = bytes.Clone(bytes.TrimSuffix(object, []byte("}")))
	}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		if len(out) > 1 {
			out = append(out, ',')
		}
		out = append(append(append(out, jsonutil.Quote(name)...), ':'), members[name]...)
	}
	return append(out, '}')
}

func (f TimeFormat) write(t time.Time) json.RawMessage {
	switch f {
	case Unix:
		return number(t.Unix())
	case UnixMilli:
		return number(t.UnixMilli())
	case RFC3339:
		return jsonutil.Quote(t.In(text.China).Format(time.RFC3339))
	default:
		return jsonutil.Quote(t.In(text.China).Format(time.DateTime))
	}
}

func number(n int64) json.RawMessage { return strconv.AppendInt(nil, n, 10) }
