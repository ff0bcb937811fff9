package source

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
)

// ReadNextURL returns the URL of the page after a reply, or "" at the end of the list.
// link is the one in the reply's Link header, if any.
func (s Source) ReadNextURL(reply json.RawMessage, link string) (string, error) {
	root := gjson.ParseBytes(reply)
	value := s.NextURL.Get(root)
	if next := cmp.Or(strings.TrimSpace(value.Str), link); next != "" {
		return next, nil
	}
	if !isBlank(value) && value.Type != gjson.False {
		return "", fmt.Errorf("the reply's %q is not a URL; correct next_url", s.NextURL)
	}
	// The last page may leave its URL out. A misspelt path looks the same, so the
	// reply must name no next page elsewhere either.
	keys, holder := search(root, searchDepth, func(v gjson.Result) bool { return nextURLKey(v) != "" })
	if !value.Exists() && holder.Exists() {
		return "", fmt.Errorf("the reply has the next page's URL at %q; set next_url to that path", strings.Join(append(keys, nextURLKey(holder)), "."))
	}
	return "", nil
}

// nextURLKey returns the key of an object's member that looks like a next page's URL, or "".
func nextURLKey(object gjson.Result) string {
	for key, value := range object.ForEach {
		isURL := strings.Contains(value.Str, "://") || strings.HasPrefix(value.Str, "/") && strings.Contains(value.Str, "?")
		if isURL && strings.Contains(strings.ToLower(key.Str), "next") {
			return string(jsonpath.Key(key.Str))
		}
	}
	return ""
}
