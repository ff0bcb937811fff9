package jsonpath

import (
	"iter"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/pattern"
)

// An Index holds the members of an object, so that many paths can be looked up
// while its text is read only once.
type Index struct {
	value   gjson.Result
	members []member // nil unless value is an object
}

type member struct {
	key   string
	value gjson.Result
}

// NewIndex reads the members of a value, if it is an object.
func NewIndex(value gjson.Result) Index {
	index := Index{value: value}
	if value.IsObject() {
		index.members = make([]member, 0, 4)
		for key, value := range value.ForEach {
			index.members = append(index.members, member{key.Str, value})
		}
	}
	return index
}

// All is [Path.All] in the indexed value.
func (x *Index) All(p Path) iter.Seq[Match] {
	return func(yield func(Match) bool) { x.walk(p, yield) }
}

// Get returns the first value of [Index.All].
func (x *Index) Get(p Path) (first gjson.Result) {
	x.walk(p, func(m Match) bool {
		first = m.Value
		return false
	})
	return first
}

func (x *Index) walk(p Path, yield func(Match) bool) {
	s, rest := p.next()
	if x.members == nil || s.anyDepth || s.key == "" {
		p.walk(Match{Value: x.value}, maxDepth, yield)
		return
	}
	for i := range x.members {
		if m := &x.members[i]; pattern.Match(s.key, m.key) && !rest.walk(Match{m.key, m.value, x.value}, maxDepth, yield) {
			return
		}
	}
}
