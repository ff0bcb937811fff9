package mapping

import (
	"cmp"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/message"
)

// A reader takes typed values from a row or a line, and keeps the first error.
type reader struct {
	list  *List
	value gjson.Result
	err   error
}

func newReader(list *List, value gjson.Result) reader {
	return reader{list: list, value: value}
}

func (r *reader) fail(err error) { r.err = cmp.Or(r.err, err) }

func (r *reader) missing(f Field) { r.fail(message.Errorf("the field %s has no value", f.String())) }

// String names the field in a message.
func (f Field) String() string {
	paths := make([]string, len(f))
	for i, path := range f {
		paths[i] = string(path)
	}
	return strings.Join(paths, " / ")
}

// textOf returns a single value as it was written, so that a number keeps its digits.
func (r *reader) textOf(value gjson.Result, path jsonpath.Path) string {
	text := value.Raw
	switch value.Type {
	case gjson.Null:
		return ""
	case gjson.JSON:
		r.fail(message.Errorf("the field %s is not a single value", string(path)))
		return ""
	case gjson.String:
		text = value.Str
	default:
	}
	// A database refuses NUL and invalid UTF-8, and a title is not worth an order.
	return strings.TrimSpace(strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", ""), "\uFFFD"))
}

// find returns the first value of a field and its path, or "" if it has none.
func (r *reader) find(f Field) (string, jsonpath.Path) {
	for _, path := range f {
		if text := r.textOf(path.Get(r.value), path); text != "" {
			return text, path
		}
	}
	return "", ""
}

func (r *reader) text(f Field) string {
	text, _ := r.find(f)
	return text
}

func (r *reader) requiredText(f Field) string {
	text := r.text(f)
	if text == "" {
		r.missing(f)
	}
	return text
}

// soleText is text for a path that may pass through a list. Several values give "".
func (r *reader) soleText(f Field) (sole string) {
	for _, path := range f {
		for match := range path.All(r.value) {
			if sole != "" {
				return ""
			}
			sole = r.textOf(match.Value, path)
		}
		if sole != "" {
			break
		}
	}
	return sole
}

// time returns the zero time if the field has none, or only a placeholder.
func (r *reader) time(f Field) time.Time {
	for _, path := range f {
		t, bad := source.ReadTime(path.Get(r.value), r.list.Zone)
		if bad != "" {
			r.fail(message.Errorf("the field %s is not a time", string(path)))
		}
		if !t.IsZero() {
			return t.UTC()
		}
	}
	return time.Time{}
}

func (r *reader) requiredTime(f Field) time.Time {
	t := r.time(f)
	if t.IsZero() {
		r.missing(f)
	}
	return t
}

func (r *reader) quantity(f Field) int64 {
	text, path := r.find(f)
	n, exact, ok := parseScaled(text, 0)
	switch {
	case text == "":
		r.missing(f)
	case !ok || !exact:
		r.fail(message.Errorf("the field %s is not a whole quantity", string(path)))
	}
	return n
}

func (r *reader) fen(f Field) (fen int64, found bool) {
	text, path := r.find(f)
	if text == "" {
		return 0, false
	}
	fen, exact, ok := parseScaled(text, r.list.Unit.places())
	if !ok || !exact {
		r.fail(message.Errorf("the field %s is not an amount in whole fen", string(path)))
	}
	return fen, true
}

// price returns hundredths of a fen, since a price for each piece may be finer than a fen.
func (r *reader) price(f Field) (price int64, found bool) {
	text, path := r.find(f)
	if text == "" {
		return 0, false
	}
	price, _, ok := parseScaled(text, r.list.Unit.places()+2)
	if !ok {
		r.fail(message.Errorf("the field %s is not a price", string(path)))
	}
	return price, true
}

func (r *reader) amount(a *Amount) (fen int64, found bool) {
	fen, found = r.fen(a.Field)
	for _, path := range a.Plus {
		term, _ := r.fen(Field{path})
		fen += term
	}
	for _, path := range a.Minus {
		term, _ := r.fen(Field{path})
		fen -= term
	}
	return fen, found
}
