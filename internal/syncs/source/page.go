package source

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/epoch"
	"github.com/signpace/signpace/internal/util/text"
)

// A Row is one record of a list.
type Row struct {
	ID       string
	Modified time.Time // zero if it has none that can be read
	Data     json.RawMessage
}

// A Page is what one reply holds.
type Page struct {
	Rows    []Row
	Total   int   // in the whole window; -1 if not given
	HasNext *bool // nil if not given
	Cursor  string
}

// Read takes a page from a reply in which the platform reported success.
func (s Source) Read(reply json.RawMessage) (Page, error) {
	root := gjson.ParseBytes(reply)
	page := Page{Total: -1}
	if n, err := strconv.Atoi(scalar(find(root, s.Total...))); err == nil && n >= 0 {
		page.Total = n
	}
	if more, err := strconv.ParseBool(scalar(find(root, s.HasNext))); err == nil {
		page.HasNext = &more
	}
	page.Cursor = scalar(find(root, s.Cursor))

	list := find(root, s.List...)
	if !list.IsArray() {
		if list.Type != gjson.Null && (!list.IsObject() || len(list.Map()) > 0) {
			return page, fmt.Errorf("the reply's %q is not a list", s.List[0])
		}
		// Platforms leave an empty list out. A misspelt path looks the same, so
		// the reply must hold no other list either.
		if path := someList(root, searchDepth); path != "" {
			return page, fmt.Errorf("the reply has no list at %q, but has one at %q", s.List[0], path[1:])
		}
		return page, nil
	}
	for _, item := range list.ForEach {
		id, err := s.id(item)
		if err != nil {
			return page, fmt.Errorf("row %d of a page %w", len(page.Rows)+1, err)
		}
		page.Rows = append(page.Rows, Row{ID: id, Modified: readTime(scalar(find(item, s.Modified))), Data: json.RawMessage(item.Raw)})
	}
	return page, nil
}

var escapeIDPart = strings.NewReplacer(`\`, `\\`, ":", `\:`)

// id returns a row's id as text. The parts of a compound one are joined by colons.
func (s Source) id(row gjson.Result) (string, error) {
	parts := make([]string, len(s.ID))
	for i, path := range s.ID {
		if parts[i] = scalar(find(row, path)); parts[i] == "" {
			return "", fmt.Errorf("has no id: its field %q is missing or empty", path)
		}
		if len(parts) > 1 {
			parts[i] = escapeIDPart.Replace(parts[i])
		}
	}
	return strings.Join(parts, ":"), nil
}

// find returns the value at the first of the paths that is present.
func find(in gjson.Result, paths ...string) gjson.Result {
	for _, path := range paths {
		if path == "." {
			return in
		}
		if path == "" {
			continue
		}
		value := in
		for key := range strings.SplitSeq(path, ".") {
			value = value.Get(gjson.Escape(key))
		}
		if value.Exists() {
			return value
		}
	}
	return gjson.Result{}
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

// searchDepth bounds someList, which scans the reply once for each level.
const searchDepth = 16

// someList returns the path, with a dot before each key, of a list of objects.
func someList(v gjson.Result, depth int) string {
	if !v.IsObject() || depth == 0 {
		return ""
	}
	for key, member := range v.ForEach {
		if member.IsArray() && member.Get("0").IsObject() {
			return "." + key.Str
		}
		if path := someList(member, depth-1); path != "" {
			return "." + key.Str + path
		}
	}
	return ""
}

// readTime reads epoch seconds or milliseconds, told apart by size, or a date.
func readTime(s string) time.Time {
	t := epoch.Parse(s)
	if t.IsZero() {
		t, _ = text.ParseTime(s) // zero if s is not a time
		return t
	}
	if t.Unix() <= 0 || t.After(time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)) {
		return time.Time{}
	}
	return t
}
