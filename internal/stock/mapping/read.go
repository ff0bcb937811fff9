package mapping

import (
	"cmp"
	"encoding/json"
	"slices"

	"github.com/tidwall/gjson"
)

// A Reader describes a method that shows the stock of known listings.
type Reader struct {
	Call
	Items int   // how many whole items a call shows; 0 if it shows one listing
	Rows  Field // in the reply
	Layout
}

// A Read is one call that shows the stock of its members.
type Read struct {
	Method       string
	Params, Body json.RawMessage
	Members      []Listing

	reader *Reader
}

// Reads returns the fewest calls that show these listings.
func (s *Shop) Reads(listings []Listing) []Read {
	type itemKey struct {
		reader *Reader
		id     string
	}
	var (
		reads  []Read
		asked  [][]Listing         // of each read: one listing of each item
		open   = map[*Reader]int{} // the newest read of each reader
		readOf = map[itemKey]int{}
	)
	for _, listing := range listings {
		// A description is refused unless a reader fits every listing.
		reader := &s.Readers[slices.IndexFunc(s.Readers, func(r Reader) bool { return r.Fits(listing) })]
		item := itemKey{reader, listing.ItemID}
		i, isAsked := readOf[item]
		if !isAsked || reader.Items == 0 {
			var isOpen bool
			if i, isOpen = open[reader]; !isOpen || len(asked[i]) >= reader.Items {
				i = len(reads)
				reads, asked = append(reads, Read{Method: reader.Method, reader: reader}), append(asked, nil)
			}
			open[reader], readOf[item] = i, i
			asked[i] = append(asked[i], listing)
		}
		reads[i].Members = append(reads[i].Members, listing)
	}
	for i := range reads {
		reads[i].Params, reads[i].Body = reads[i].reader.fill(asked[i], "")
	}
	return reads
}

// Listings returns the members as the reply shows them. One that the reply lacks, or
// shows as deleted, is left out. A member keeps its code if the method shows none.
func (r Read) Listings(reply json.RawMessage) ([]Listing, error) {
	shown := map[[2]string]Listing{}
	for _, row := range r.reader.Rows.rows(gjson.ParseBytes(reply)) {
		listings, err := r.reader.listings(row)
		if err != nil {
			return nil, err
		}
		for _, l := range listings {
			// A reply need not repeat an id that the call has only one of.
			l.ItemID = cmp.Or(l.ItemID, r.Members[0].ItemID)
			if r.reader.SKUID == nil {
				l.SKUID = r.Members[0].SKUID
			}
			shown[[2]string{l.ItemID, l.SKUID}] = l
		}
	}
	var listings []Listing
	for _, member := range r.Members {
		if l, found := shown[[2]string{member.ItemID, member.SKUID}]; found {
			if r.reader.Code == nil && r.reader.ItemCode == nil {
				l.Code = member.Code
			}
			listings = append(listings, l)
		}
	}
	return listings, nil
}
