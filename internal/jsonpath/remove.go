package jsonpath

import (
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/pattern"
)

// Remove returns valid JSON without the values that the path names. Other bytes stay,
// except that a string which loses a part of its JSON is quoted anew. A member of a list
// becomes null, so that the others keep their numbers and a second call changes nothing.
func (p Path) Remove(valid string) string { return p.remove(valid, maxDepth) }

func (p Path) remove(raw string, depth int) string {
	switch value := gjson.Parse(raw); value.Type {
	case gjson.JSON:
		return raw[:value.Index] + p.removeMembers(value.Raw, depth)
	case gjson.String:
		if inner := Unquote(value); inner.Type == gjson.JSON {
			if rest := p.removeMembers(inner.Raw, depth); rest != inner.Raw {
				return string(jsonutil.Quote(rest))
			}
		}
	default:
	}
	return raw
}

// removeMembers takes the same steps through an object or a list as [Path.walk].
func (p Path) removeMembers(raw string, depth int) string {
	parent := gjson.Result{Type: gjson.JSON, Raw: raw}
	s, rest := p.next()
	if p == Root || s.key == "" {
		return raw
	}
	isList := parent.IsArray()
	index, isIndex := s.index()
	descends := depth > 0 && (s.anyDepth || isList && !isIndex)

	var out strings.Builder
	out.Grow(len(raw))
	end, kept := 0, 0 // raw[:end] is dealt with
	for key, value := range parent.ForEach {
		start := key.Index
		named := pattern.Match(s.key, key.Str)
		if isList {
			start, named = value.Index, isIndex && int(key.Num) == index
		}
		if end == 0 {
			out.WriteString(raw[:start])
		}
		separator := raw[end:start]
		end = value.Index + len(value.Raw)
		member := value.Raw
		switch {
		case named && rest != Root:
			member = rest.remove(member, depth)
		case named && isList:
			member = "null"
		case named:
			continue
		}
		if descends {
			member = p.remove(member, depth-1)
		}
		if kept > 0 {
			out.WriteString(separator)
		}
		kept++
		out.WriteString(raw[start:value.Index])
		out.WriteString(member)
	}
	out.WriteString(raw[end:])
	return out.String()
}
