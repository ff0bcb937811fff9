package jsonpath

import (
	"iter"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/pattern"
)

// maxDepth is how many levels a path passes without naming them, through ** or
// lists. The text is scanned once for each level, so this bounds the time.
const maxDepth = 64

// A Match is a value that a path names, with its key and what holds it.
type Match struct {
	Key           string
	Value, Parent gjson.Result
}

// All returns every value that the path names. A null is a value.
func (p Path) All(in gjson.Result) iter.Seq[Match] {
	return func(yield func(Match) bool) { p.walk(Match{Value: in}, maxDepth, yield) }
}

// Get returns the first value that the path names. If there is none, the result does
// not exist. Of a key that an object repeats, it reads only the first.
func (p Path) Get(in gjson.Result) (first gjson.Result) {
	// Most paths are plain keys, which gjson finds without decoding the other members.
	for p != Root && in.IsObject() {
		s, rest := p.next()
		key, isLiteral := pattern.Literal(s.key)
		if !isLiteral || s.anyDepth || key == "" {
			break
		}
		in, p = in.Get(gjson.Escape(key)), rest
	}
	p.walk(Match{Value: in}, maxDepth, func(m Match) bool {
		first = m.Value
		return false
	})
	return first
}

// First returns the value at the first of the paths that names one.
func First(in gjson.Result, paths []Path) gjson.Result {
	for _, path := range paths {
		if value := path.Get(in); value.Exists() {
			return value
		}
	}
	return gjson.Result{}
}

// Unquote returns the object or list inside a string, where some platforms put
// their JSON. It returns any other value as it is.
func Unquote(value gjson.Result) gjson.Result {
	if value.Type != gjson.String {
		return value
	}
	if first := jsonutil.FirstByte([]byte(value.Str)); first == '{' || first == '[' {
		if inner, ok := jsonutil.Repair([]byte(value.Str)); ok {
			return gjson.ParseBytes(inner)
		}
	}
	return value
}

// walk yields what the path names from a value, and reports whether to go on.
func (p Path) walk(from Match, depth int, yield func(Match) bool) bool {
	if p == Root {
		return !from.Value.Exists() || yield(from)
	}
	parent := Unquote(from.Value)
	s, rest := p.next()
	if parent.Type != gjson.JSON || s.key == "" {
		return true
	}
	isList := parent.IsArray()
	index, isIndex := s.index()
	descends := depth > 0 && (s.anyDepth || isList && !isIndex)
	more := true
	parent.ForEach(func(key, value gjson.Result) bool {
		switch {
		case isList && isIndex && int(key.Num) == index:
			more = rest.walk(Match{s.key, value, parent}, depth, yield)
		case !isList && pattern.Match(s.key, key.Str):
			more = rest.walk(Match{key.Str, value, parent}, depth, yield)
		}
		if more && descends {
			more = p.walk(Match{Value: value}, depth-1, yield)
		}
		return more
	})
	return more
}
