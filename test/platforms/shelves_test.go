package platforms_test

import (
	"encoding/json"
	"slices"
	"strings"
)

// An offer is a listing: a SKU, or with sku 0 an item that has none.
type offer struct {
	item, sku int64
	code      string
	quantity  int64

	delisted, deleted, regional bool
	locked                      bool // every write to it is refused
	writes                      int  // those that were carried out
}

// shelves hold a shop's stock. The listings of an item are next to each other.
type shelves struct {
	listings []*offer
	levels   []*level        // of an ERP
	usedIDs  map[string]bool // what the caller's own ids have done
	// strict takes the harsher reading wherever the platform's behaviour is not known.
	strict bool
}

// stockCalls answers the methods that list, read and set stock.
type stockCalls map[string]func(m *mock, c call) string

// find returns nil for a listing that does not exist.
func (s *shelves) find(item, sku int64) *offer {
	for _, l := range s.listings {
		if l.sku == sku && (l.item == item || item == 0 && sku != 0) && !l.deleted {
			return l
		}
	}
	return nil
}

func (s *shelves) where(keep func(*offer) bool) (found []*offer) {
	for _, l := range s.listings {
		if keep(l) {
			found = append(found, l)
		}
	}
	return found
}

func (s *shelves) ofItem(item int64) []*offer {
	return s.where(func(l *offer) bool { return l.item == item && !l.deleted })
}

// items returns the listings that are not deleted, item by item.
func (s *shelves) items(keep func(item []*offer) bool) (items [][]*offer) {
	for _, l := range s.where(func(l *offer) bool { return !l.deleted }) {
		if last := len(items) - 1; last >= 0 && items[last][0].item == l.item {
			items[last] = append(items[last], l)
		} else {
			items = append(items, []*offer{l})
		}
	}
	return slices.DeleteFunc(items, func(item []*offer) bool { return !keep(item) })
}

func everyItem([]*offer) bool { return true }

func total(item []*offer) (sum int64) {
	for _, l := range item {
		sum += l.quantity
	}
	return sum
}

// isFirstUse records an id of the caller's.
func (s *shelves) isFirstUse(id string) bool {
	if s.usedIDs == nil {
		s.usedIDs = map[string]bool{}
	}
	used := s.usedIDs[id]
	s.usedIDs[id] = true
	return !used
}

func (l *offer) takesWrites() bool { return l != nil && !l.locked }

// set carries out a write, if the listing takes it.
func (m *mock) set(c call, l *offer, quantity string) bool {
	m.require(quantity != "" && strings.Trim(quantity, "0123456789") == "", c, "the quantity is negative, or has the wrong type")
	if !l.takesWrites() {
		return false
	}
	m.require(!l.regional, c, "it overwrites regional stock")
	l.quantity = number(quantity)
	l.writes++
	return true
}

// pageOf returns the page with this number, counted from 1.
func pageOf[T any](m *mock, c call, rows []T, page, size, maxSize int64) []T {
	if page < 1 || size < 1 || size > maxSize {
		m.require(false, c, "the page or its size is out of range, or has the wrong type")
		return nil
	}
	count := int64(len(rows))
	return rows[min((page-1)*size, count):min(page*size, count)]
}

// lockedReason is what every platform says of a locked listing.
const lockedReason = "活动中的商品不能修改库存"

// objects returns the members of each object in a JSON list.
func objects(text string) (all []values) {
	var items []json.RawMessage
	_ = json.Unmarshal([]byte(text), &items) // what is no list has no members
	for _, item := range items {
		all = append(all, members(string(item)))
	}
	return all
}
