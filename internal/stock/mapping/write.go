package mapping

import (
	"encoding/json"
	"slices"
)

// A Writer describes a method that sets stock.
type Writer struct {
	Call
	Batch   int  // the most listings in a call
	OneItem bool // they must be of one item
	// DoubtsZero says that a batch may refuse a 0 which the method for one listing takes.
	DoubtsZero bool

	Reason  Field    // in the reply to a call that failed; every value is a part of the reason
	Lasting []string // patterns of the parts of a reason for which a retry is of no use
	Results *Results // nil if the verdict of the call is that of each member
}

// A Write is one call that sets each of its members to its Quantity.
type Write struct {
	Method       string
	Params, Body json.RawMessage
	Members      []Listing
}

// Writes returns the calls that make these changes, in the order of their first members.
// A change that is alone in its call uses the method for one listing, if there is one.
// id must give a text that it has never given before.
func (s *Shop) Writes(changes []Listing, id func() string) []Write {
	type batchKey struct {
		writer *Writer
		item   string
	}
	var writes []Write
	open := map[batchKey]int{}
	for _, change := range changes {
		key := batchKey{writer: s.writer(change, false)}
		if key.writer.OneItem {
			key.item = change.ItemID
		}
		i, isOpen := open[key]
		if !isOpen || len(writes[i].Members) == key.writer.Batch {
			i, open[key] = len(writes), len(writes)
			writes = append(writes, Write{})
		}
		writes[i].Members = append(writes[i].Members, change)
	}
	for i := range writes {
		w := &writes[i]
		writer := s.writer(w.Members[0], len(w.Members) == 1)
		w.Method = writer.Method
		w.Params, w.Body = writer.fill(w.Members, id())
	}
	return writes
}

// writer relies on a description being refused unless a writer fits every listing.
func (s *Shop) writer(l Listing, alone bool) *Writer {
	i := slices.IndexFunc(s.Writers, func(w Writer) bool { return w.Fits(l) && w.Batch == 1 })
	if !alone || i < 0 {
		i = slices.IndexFunc(s.Writers, func(w Writer) bool { return w.Fits(l) })
	}
	return &s.Writers[i]
}
