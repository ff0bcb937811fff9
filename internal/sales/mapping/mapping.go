// Package mapping turns a platform's orders and refunds into one shape. A mapping is
// data, which comes from the platform's description.
//
// Only the fields that a mapping names are read, and no error quotes a row, so a
// buyer's data goes no further than this package.
package mapping

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/jsonpath"
)

// Sales is the mapping of one platform. Refunds is nil if only orders are mapped.
type Sales struct {
	Orders  *Orders
	Refunds *Refunds
}

// A List is the list method whose rows are mapped.
type List struct {
	Method       string
	Params, Body json.RawMessage // of the sync; nil for none
	Unit         Unit            // of every amount in a row
	Zone         *time.Location  // of times that name none; nil is GMT+8
}

// A Field names a value in a row. The first path that has a value counts.
type Field []jsonpath.Path

// An Amount is a field with money, to which others are added, if the row has them.
type Amount struct {
	Field       Field
	Plus, Minus []jsonpath.Path
}

// A Condition holds for a row that passes all of its tests. An empty one never holds.
type Condition []Test

// A Test passes if a field has one of the values. "" stands for no value.
type Test struct {
	Path   jsonpath.Path
	Values []string
}

func (c Condition) holds(r *reader) bool {
	for _, test := range c {
		if !slices.Contains(test.Values, r.text(Field{test.Path})) {
			return false
		}
	}
	return len(c) > 0
}

// States turns a platform's states into ours.
type States[S ~string] struct {
	Field     Field
	Known     map[string]S
	Overrides []Override[S] // the first that holds is used in place of Known
}

// An Override gives a status that the platform's state alone does not show.
type Override[S ~string] struct {
	When   Condition
	Status S
}

// read returns the row's status, and the platform's own state.
func (s *States[S]) read(r *reader, unknown S) (status S, own string) {
	own = r.requiredText(s.Field)
	for _, override := range s.Overrides {
		if override.When.holds(r) {
			return override.Status, own
		}
	}
	return cmp.Or(s.Known[own], unknown), own
}
