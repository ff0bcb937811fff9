package mapping

import (
	"encoding/json"
	"math"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/message"
)

// An ERP says how to read available stock from a list method.
type ERP struct {
	Method         string
	Params         json.RawMessage
	WarehouseParam string // narrows the list to one warehouse

	Code, Warehouse Field
	Available       Field
	Plus, Minus     Field // each path is a term, which may be absent
}

// Lists returns the lists whose levels add up to the stock of these warehouses: one for
// each, named after it. Without warehouses, one list named "all" covers them all.
func (e *ERP) Lists(warehouses []string) []List {
	if len(warehouses) == 0 {
		return []List{{Name: "all", Method: e.Method, Params: e.Params}}
	}
	lists := make([]List, len(warehouses))
	for i, id := range warehouses {
		value := jsonutil.Quote(id)
		if digits.MatchString(id) {
			value = json.RawMessage(id)
		}
		lists[i] = List{Name: id, Method: e.Method, Params: jsonutil.Set(e.Params, []string{e.WarehouseParam}, value)}
	}
	return lists
}

// Level reads one row. The code is "" if the row has none, and then no listing can match it.
// The warehouse is "" if rows do not name theirs, so levels of different lists must be kept
// apart. available is rounded down, and may be negative.
func (e *ERP) Level(row json.RawMessage) (code, warehouse string, available int64, err error) {
	in := gjson.ParseBytes(row)
	if code = e.Code.text(in); code == "" {
		return "", "", 0, nil
	}
	if e.Available.text(in) == "" {
		return "", "", 0, e.Available.missing()
	}
	var sum float64
	add := func(f Field, sign float64) {
		text := f.text(in)
		if text == "" {
			return
		}
		term, parseErr := strconv.ParseFloat(text, 64)
		if parseErr != nil || math.IsNaN(term) || math.Abs(term) > maxLevel {
			err = message.Errorf("the field %s is not a whole quantity", f.String())
		}
		sum += sign * term
	}
	add(e.Available, 1)
	for _, path := range e.Plus {
		add(Field{path}, 1)
	}
	for _, path := range e.Minus {
		add(Field{path}, -1)
	}
	if err != nil {
		return "", "", 0, err
	}
	return code, e.Warehouse.text(in), int64(math.Floor(sum + roundingError)), nil
}

const (
	maxLevel      = 1e15 // a float64 holds every whole number up to this
	roundingError = 1e-9 // without it, 2.3 - 0.3 would round down to 1
)
