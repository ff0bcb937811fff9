package source

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/pattern"
)

// A DescriptionError says that a reply has its list at another path than the
// description names. Asking again will not help.
type DescriptionError struct{ Described, Found string }

func (e DescriptionError) Error() string {
	return fmt.Sprintf("the reply has no list at %q, but has one at %q", e.Described, e.Found)
}

// searchDepth bounds the searches, which scan the reply once for each level.
const searchDepth = 16

// items returns the members of a reply's list.
func (s Source) items(root gjson.Result) ([]gjson.Result, error) {
	lists := s.lists(root)
	items, isList := s.join(lists)

	verdict := s.failureAboveList(root)
	if len(items) == 0 && !verdict.Exists() {
		_, verdict = search(root, searchDepth, saysFailed)
	}
	switch {
	case verdict.Exists() && len(items) == 0 && s.meansEmpty(verdict):
		return nil, nil
	case verdict.Exists():
		return nil, fmt.Errorf("the reply says that the call failed: %s", describeFailure(verdict))
	case len(items) > 0 || isList && slices.ContainsFunc(lists, gjson.Result.IsArray):
		return items, nil
	}

	// Platforms leave an empty list out. A misspelt path looks the same, so the
	// reply must hold no other list either.
	if keys, other := search(root, searchDepth, isListOfObjects); other.Exists() {
		return nil, DescriptionError{Described: string(s.List[0]), Found: cmp.Or(strings.Join(keys, "."), ".")}
	}
	if !isList {
		return nil, fmt.Errorf("the reply's %q is not a list", s.List[0])
	}
	return nil, nil
}

// lists returns the values at the first path that has any. A path with a wildcard,
// or through a list, may name several.
func (s Source) lists(root gjson.Result) (lists []gjson.Result) {
	for _, path := range s.List {
		for found := range path.All(root) {
			lists = append(lists, found.Value)
		}
		if lists != nil {
			break
		}
	}
	return lists
}

// join returns the members of all the lists, or false if one of them is no list.
func (s Source) join(lists []gjson.Result) (items []gjson.Result, isList bool) {
	for _, list := range lists {
		members, isList := s.unwrap(list, searchDepth)
		if !isList || len(lists) == 1 {
			return members, isList
		}
		items = append(items, members...)
	}
	return items, true
}

// unwrap reads a list in any of the shapes that converters from XML give it: an
// empty element, one row in place of a list of one, or an object around the list.
func (s Source) unwrap(v gjson.Result, depth int) (items []gjson.Result, isList bool) {
	v = jsonpath.Unquote(v)
	switch {
	case v.IsArray():
		return v.Array(), true
	case isBlank(v):
		return nil, true
	case !v.IsObject() || depth == 0:
		return nil, false
	case !s.HasBareIDs() && (jsonpath.First(v, s.ID).Exists() || s.Modified.Get(v).Exists()):
		return []gjson.Result{v}, true
	}
	if inner := elements(v); len(inner) == 1 {
		return s.unwrap(inner[0], depth-1)
	}
	return nil, false
}

// isBlank reports whether a value is missing, or is a form of an empty element.
func isBlank(v gjson.Result) bool {
	if v.IsObject() {
		return len(elements(v)) == 0
	}
	return v.Type == gjson.Null || v.Type == gjson.String && strings.TrimSpace(v.Str) == ""
}

// elements returns an object's members, without those that stand for XML attributes.
func elements(object gjson.Result) []gjson.Result {
	var found []gjson.Result
	for key, value := range object.ForEach {
		if key.Str != "$" && !strings.HasPrefix(key.Str, "@") && !strings.HasPrefix(key.Str, "-") {
			found = append(found, value)
		}
	}
	return found
}

func isListOfObjects(v gjson.Result) bool { return v.IsArray() && v.Get("0").IsObject() }

// search returns the first value that matches, and the keys that lead to it. It
// does not look inside lists.
func search(v gjson.Result, depth int, matches func(gjson.Result) bool) ([]string, gjson.Result) {
	v = jsonpath.Unquote(v)
	if matches(v) {
		return nil, v
	}
	if v.IsObject() && depth > 0 {
		for key, value := range v.ForEach {
			if keys, found := search(value, depth-1, matches); found.Exists() {
				return append([]string{string(jsonpath.Key(key.Str))}, keys...), found
			}
		}
	}
	return nil, gjson.Result{}
}

// The fields in which an object inside a reply reports its own failure.
var (
	verdictFields = []string{"success", "is_success", "isSuccess"}
	codeFields    = []jsonpath.Path{"code", "sub_code", "error_code", "errorCode", "err_code", "msg_code"}
	messageFields = []jsonpath.Path{"msg", "message", "sub_msg", "error_msg", "errorMsg", "error_message", "errorMessage", "err_msg", "msg_info"}
)

func saysFailed(v gjson.Result) bool {
	if !v.IsObject() {
		return false
	}
	for key, value := range v.ForEach {
		if slices.Contains(verdictFields, key.Str) && strings.EqualFold(scalar(value), "false") {
			return true
		}
	}
	return false
}

// failureAboveList returns an object that holds the list and says that it failed.
// The same field in a row, or beside the list, is about something else.
func (s Source) failureAboveList(root gjson.Result) gjson.Result {
	for _, path := range s.List {
		if verdict := failureAlong(path, root); verdict.Exists() {
			return verdict
		}
	}
	return gjson.Result{}
}

func failureAlong(path jsonpath.Path, holder gjson.Result) gjson.Result {
	if path == jsonpath.Root {
		return gjson.Result{}
	}
	holder = jsonpath.Unquote(holder)
	// A member of a list that failed may have no rows, so each member is asked.
	holders := holder.Array()
	if i := slices.IndexFunc(holders, saysFailed); i >= 0 {
		return holders[i]
	}
	first, rest := path.Cut()
	if rest == jsonpath.Root {
		return gjson.Result{}
	}
	for found := range first.All(holder) {
		if verdict := failureAlong(rest, found.Value); verdict.Exists() {
			return verdict
		}
	}
	return gjson.Result{}
}

func (s Source) meansEmpty(verdict gjson.Result) bool {
	for _, code := range texts(verdict, codeFields) {
		if pattern.MatchAny(s.EmptyCodes, code) {
			return true
		}
	}
	return false
}

func describeFailure(verdict gjson.Result) string {
	words := texts(verdict, slices.Concat(codeFields, messageFields))
	if len(words) == 0 {
		return "it gives no reason"
	}
	return fmt.Sprintf("%.200s", strings.Join(words, " "))
}

// texts returns the values of those of the fields that are not empty.
func texts(object gjson.Result, fields []jsonpath.Path) []string {
	var found []string
	for _, field := range fields {
		if value := scalar(field.Get(object)); value != "" {
			found = append(found, value)
		}
	}
	return found
}

// showsEmptyList reports whether a reply without rows has a place for them, or a code
// that means "no rows". In {"response":{"trades":{}}}, the place is the wrapper that XML
// puts around the rows. An empty object at the top is only an empty reply.
func (s Source) showsEmptyList(root gjson.Result) bool {
	for _, path := range s.List {
		keys, _ := path.Keys()
		if len(keys) < 3 {
			continue
		}
		wrapper := root
		for _, key := range keys[:len(keys)-1] {
			wrapper = jsonpath.Key(key).Get(wrapper)
		}
		if wrapper.Exists() && isBlank(wrapper) {
			return true
		}
	}
	_, verdict := search(root, searchDepth, saysFailed)
	return s.lists(root) != nil || verdict.Exists() && s.meansEmpty(verdict)
}

// showsMoreRows reports whether a reply has one of the usual fields of paging beside
// its list, and that field says that there are more rows.
func showsMoreRows(root gjson.Result, rows int) bool {
	_, holder := search(root, searchDepth, func(v gjson.Result) bool {
		for key, value := range v.ForEach {
			switch strings.ToLower(strings.ReplaceAll(key.Str, "_", "")) {
			case "total", "totalcount", "totalresults":
				if readCount(value) > rows {
					return true
				}
			case "hasmore", "hasnext":
				if value.Bool() {
					return true
				}
			}
		}
		return false
	})
	return holder.Exists()
}
