package source

import (
	"encoding/json"

	"github.com/signpace/signpace/internal/jsonpath"
)

// Kind says whether a list's old rows matter.
type Kind string

// The kinds of list. The zero value means Events.
const (
	// Events, such as orders, are copied from a start time on.
	Events Kind = "events"
	// Things, such as stock, exist however long ago they changed. They are also read whole.
	Things Kind = "things"
)

// Each divides a list into parts, such as warehouses, of which a call can read only one.
// The parts are Values, or else the Field of each row of Method.
type Each struct {
	Param  string
	Values []json.RawMessage
	Method string
	Field  jsonpath.Path
	List   Source // describes Method; set when a sync's configuration is read
}

// WithPart returns the user's own request, narrowed to one part of the list.
func (s Source) WithPart(own Request, value json.RawMessage) Request {
	own.set(s.PagingIn, s.Each.Param, value)
	return own
}

// NamesPart reports whether the user's own request already selects a part.
func (s Source) NamesPart(own Request) bool { return own.has(s.PagingIn, s.Each.Param) }

// IsReadWhole reports whether a sync reads all rows of the list, and so can see deletions.
func (s Source) IsReadWhole() bool { return s.Kind == Things || !s.Windowed() }
