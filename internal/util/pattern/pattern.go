// Package pattern is the one wildcard, for codes, values, keys and method names.
// It also gives each method its canonical name.
package pattern

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// A method is a parsed method name, or a pattern for one.
type method struct {
	verb  string // "" for a name such as "erp.trade.list.query", or a path alone
	path  string // decoded, without a final slash; or the whole name
	query string
}

func isPath(name string) bool { return strings.HasPrefix(name, "/") }

func parse(name string) method {
	name = strings.TrimSpace(name)
	verb, target, hasVerb := strings.Cut(name, " ")
	switch {
	case isPath(name):
		verb, target = "", name
	case !hasVerb:
		return method{path: name}
	}
	path, query, _ := strings.Cut(strings.TrimSpace(target), "?")
	if decoded, err := url.PathUnescape(path); err == nil {
		path = strings.ToValidUTF8(decoded, "\uFFFD")
	}
	if len(path) > 1 {
		path = strings.TrimSuffix(path, "/")
	}
	return method{verb: strings.ToUpper(verb), path: path, query: query}
}

// MatchMethod reports whether a method matches a pattern. A REST method matches by
// verb and path, and by query only if the pattern has one. In a pattern, * stands
// for any text, and a path segment in braces, such as {id}, for any one segment.
func MatchMethod(pattern, name string) bool {
	if pattern == name || pattern == "*" {
		return true
	}
	if strings.IndexByte(pattern, ' ') < 0 && strings.IndexByte(pattern, '{') < 0 && strings.IndexByte(name, ' ') < 0 && !isPath(name) {
		return Match(pattern, name) // plain names need no parsing
	}
	want := parse(pattern)
	got := parse(name)
	if !Match(want.verb, got.verb) || want.query != "" && !Match(want.query, got.query) {
		return false
	}
	if !strings.Contains(want.path, "{") {
		return Match(want.path, got.path)
	}
	wantSegments := strings.Split(want.path, "/")
	gotSegments := strings.Split(got.path, "/")
	for i, segment := range wantSegments[:min(len(wantSegments), len(gotSegments))] {
		if strings.HasPrefix(segment, "{") && strings.HasSuffix(segment, "}") {
			gotSegments[i] = segment
		}
	}
	return Match(want.path, strings.Join(gotSegments, "/"))
}

var wildcard = regexp.MustCompile(`\*|\{[^/]*\}`)

// FindMethod returns the most specific key of table that matches a method. That
// is the key with the most literal characters. names are the method's spellings.
func FindMethod[V any](table map[string]V, names ...string) (key string, found bool) {
	for _, name := range names {
		if _, exact := table[name]; exact {
			return name, true
		}
	}
	literals := func(pattern string) int { return len(wildcard.ReplaceAllString(pattern, "")) }
	for candidate := range table {
		if !slices.ContainsFunc(names, func(name string) bool { return MatchMethod(candidate, name) }) {
			continue
		}
		if !found || cmp.Or(literals(candidate)-literals(key), strings.Compare(candidate, key)) > 0 {
			key = candidate
			found = true
		}
	}
	return key, found
}

var version = regexp.MustCompile(`^[vV]\d{1,2}(\.\d+)*$`)

// CanonicalMethod returns the name that a method shares with the methods that
// differ only by their data. The query is dropped, and each path segment that
// looks like an id becomes {id}.
func CanonicalMethod(name string) string {
	m := parse(name)
	if m.verb == "" && !isPath(m.path) {
		return m.path
	}
	segments := strings.Split(m.path, "/")
	for i, segment := range segments {
		if strings.ContainsFunc(segment, isIDCharacter) && !version.MatchString(segment) {
			segments[i] = "{id}"
		}
	}
	return strings.TrimSpace(m.verb + " " + strings.Join(segments, "/"))
}

// isIDCharacter reports whether r is unusual in the fixed parts of a path.
func isIDCharacter(r rune) bool {
	return r >= '0' && r <= '9' || r <= ' ' || r > '~' || r == '@' || r == '?' || r == '%'
}
