// Package source describes list methods as data: how to ask for a page of the
// rows that changed in a window, and where the rows are in the reply.
package source

import (
	"encoding/json"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/timefmt"
)

// Paging is how a method gives the rest of a long list.
type Paging string

// The kinds of paging.
const (
	Unpaged  Paging = "none"
	ByPage   Paging = "page"
	ByOffset Paging = "offset"
	ByCursor Paging = "cursor"
	ByURL    Paging = "url"
)

// A Source describes a list method. A path leads into the reply, or for ID and
// Modified into a row. Where there are several paths to one thing, the first
// that is present counts.
type Source struct {
	List     []jsonpath.Path
	ID       []jsonpath.Path // the parts of a row's id
	Modified jsonpath.Path
	Kind     Kind
	Each     *Each // nil if one call can read any row

	// StartParam and EndParam are empty for a method that is read whole.
	StartParam, EndParam string
	TimeFormat           timefmt.Format
	Zone                 *time.Location // of times that name none; nil is GMT+8
	MaxWindow            time.Duration
	MaxAge               time.Duration // how far back it serves; 0 is for ever
	// ChangesFor is how long a row may go on changing while its Modified stays the same.
	ChangesFor time.Duration
	// SplitCodes mean that the window, not the page, is too large, and EmptyCodes
	// that it has no rows. Both are patterns for a code or a sub-code.
	SplitCodes, EmptyCodes []string
	// OmitsEmpty says that a reply with no list and no count means that there are no rows.
	OmitsEmpty bool

	Paging               Paging
	PageParam, SizeParam string
	FirstPage            int
	PageSize             int
	MinSize, MaxSize     int // of a page; 0 when not known
	OffsetParam          string
	CursorParam          string
	Cursor               jsonpath.Path
	FirstCursor          json.RawMessage // sent for the first page; nil sends none
	LastCursor           string          // the cursor that marks the end of the list, if any
	NextURL              jsonpath.Path   // without one in the reply, the Link header counts
	Total                []jsonpath.Path
	TotalOnFirstPage     bool // the count on later pages is wrong
	HasNext              jsonpath.Path

	WindowIn, PagingIn Place
	NumbersAsText      bool
	Fixed              map[string]json.RawMessage // parameters without which the paging is wrong
	Defaults           map[string]json.RawMessage
	Whole              map[string]json.RawMessage // sent in place of the window, to ask for every row
	Choices            map[string][]string        // the values that a parameter may have
	Warning            string                     // says what is left out
	// FieldsParam lists the fields to return, which must include ID and Modified.
	FieldsParam string
	// DetailMethod has the lines of a row, if the list holds only its header.
	DetailMethod string

	// Detail, if set, is the call for each row of a list that holds only ids.
	Detail *Detail
	Lag    time.Duration // how far behind the platform's clock a sync should stay; 0 if not known
}

// HasBareIDs reports whether the list holds only the ids of its rows.
func (s Source) HasBareIDs() bool { return len(s.ID) == 1 && s.ID[0] == jsonpath.Root }

// IDFields returns the parts of a row's id, for a message.
func (s Source) IDFields() string {
	var fields []string
	for _, path := range s.ID {
		fields = append(fields, string(path))
	}
	return strings.Join(fields, ", ")
}

// Windowed reports whether the method can be asked for what changed.
func (s Source) Windowed() bool { return s.StartParam != "" }
