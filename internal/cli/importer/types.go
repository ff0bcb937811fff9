package importer

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

var (
	// A program that holds numbers as floating point writes 5 as 5.0.
	wholeNumber   = regexp.MustCompile(`^(?:\+|(-))?(0|[1-9]\d*)(?:\.0{1,2})?$`)
	decimalNumber = regexp.MustCompile(`^(?:\+|(-))?((?:0|[1-9]\d*)(?:\.\d+)?)$`)
)

// encodeCell returns a cell as a JSON value of the given type, or as text if there is
// none. Digits are copied and never parsed, so a long id keeps them all.
func encodeCell(cell string, typ platform.ParamType) (json.RawMessage, error) {
	if typ != "" && isRoundedNumber(cell) {
		return nil, fmt.Errorf("%s is %w", cell, errRoundedNumber)
	}
	lower := strings.ToLower(cell) // a spreadsheet saves true as TRUE
	switch typ {
	case platform.IntegerParam:
		if m := wholeNumber.FindStringSubmatch(cell); m != nil {
			return json.RawMessage(m[1] + m[2]), nil
		}
		return nil, fmt.Errorf("%.40q is not a whole number; write it like 1200, with no separator or leading zero", cell)
	case platform.NumberParam:
		if m := decimalNumber.FindStringSubmatch(cell); m != nil {
			return json.RawMessage(m[1] + m[2]), nil
		}
		return nil, fmt.Errorf("%.40q is not a number; write it like 1200.50", cell)
	case platform.BooleanParam:
		switch lower {
		case "true", "1":
			return json.RawMessage("true"), nil
		case "false", "0":
			return json.RawMessage("false"), nil
		}
		return nil, fmt.Errorf("%.40q is not a boolean; write true or false", cell)
	case platform.JSONParam:
		if lower == "true" || lower == "false" {
			return json.RawMessage(lower), nil
		}
		if !json.Valid([]byte(cell)) {
			return nil, fmt.Errorf("%.40q is not JSON; write a number such as 1200.50, true, false, a [list] or an {object}", cell)
		}
		return json.RawMessage(cell), nil
	}
	return quote(cell), nil
}

func quote(cell string) json.RawMessage {
	data, _ := jsonutil.Marshal(cell) // a string always encodes
	return data
}
