package source

import (
	"encoding/json"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
)

// A Row is one record of a list.
type Row struct {
	ID       string    // "" if no part of it is present
	Modified time.Time // zero if it has none that can be read
	BadTime  string    // the text of a time of change that cannot be read
	Data     json.RawMessage
	ReadAt   time.Time // a result of time.Now, no later than the call that gave Data; the engine sets it
}

// A Page is what one reply holds.
type Page struct {
	Rows    []Row
	Total   int    // in the whole window; -1 if not given
	HasNext *bool  // nil if not given
	Cursor  string // or the next page's URL
	// Mute is set if the reply has no list and says nothing of one. A platform may
	// answer so when it has no rows, but also when it has failed.
	Mute bool
}

// Read takes a page from a reply in which the platform reported success. The error
// is a [DescriptionError] if the reply shows that the description is wrong.
func (s Source) Read(reply json.RawMessage) (Page, error) {
	root := gjson.ParseBytes(reply)
	page := Page{Total: readCount(jsonpath.First(root, s.Total)), Cursor: scalar(s.Cursor.Get(root))}
	if more, err := strconv.ParseBool(strings.TrimSpace(scalar(s.HasNext.Get(root)))); err == nil {
		page.HasNext = &more
	}
	if s.LastCursor != "" && page.Cursor != "" {
		page.HasNext = new(page.Cursor != s.LastCursor)
	}
	if page.Cursor == s.LastCursor {
		page.Cursor = ""
	}
	items, err := s.items(root)
	for _, item := range items {
		row := Row{ID: s.id(item), Data: json.RawMessage(item.Raw)}
		row.Modified, row.BadTime = ReadTime(s.Modified.Get(item), s.Zone)
		page.Rows = append(page.Rows, row)
	}
	if s.Paging == Unpaged && len(s.Total) == 0 && s.HasNext == "" && len(items) > 0 && showsMoreRows(root, len(items)) {
		page.HasNext = new(true)
	}
	saysNothing := len(items) == 0 && page.Total < 0 && page.HasNext == nil && page.Cursor == ""
	page.Mute = saysNothing && !s.OmitsEmpty && !s.showsEmptyList(root)
	return page, err
}

// ModifiedTime reads a row's time of change. If it is present but cannot be read,
// bad is its text.
func (s Source) ModifiedTime(row json.RawMessage) (t time.Time, bad string) {
	return ReadTime(s.Modified.Get(gjson.ParseBytes(row)), s.Zone)
}

// readCount returns -1 for what is not a count.
func readCount(v gjson.Result) int {
	n, err := strconv.ParseFloat(strings.TrimSpace(scalar(v)), 64)
	if err != nil || n != math.Trunc(n) || n < 0 {
		return -1
	}
	return int(min(n, math.MaxInt32))
}

var escapeIDPart = strings.NewReplacer(`\`, `\\`, ":", `\:`)

// id returns a row's id as text. The parts of a compound one are joined by colons,
// and a missing part is empty.
func (s Source) id(row gjson.Result) string {
	if len(s.ID) == 1 {
		return scalar(s.ID[0].Get(row))
	}
	parts := make([]string, len(s.ID))
	for i, path := range s.ID {
		parts[i] = escapeIDPart.Replace(scalar(path.Get(row)))
	}
	if strings.Join(parts, "") == "" {
		return ""
	}
	return strings.Join(parts, ":")
}

// scalar returns a string's text or a number's digits, and "" for what is neither
// these nor a boolean.
func scalar(v gjson.Result) string {
	switch v.Type {
	case gjson.String:
		return v.Str
	case gjson.Null, gjson.JSON:
		return ""
	default:
		return v.Raw
	}
}
