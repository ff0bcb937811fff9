package jsonutil

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"slices"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"
)

// A TypeError says that a value is of the wrong kind, in JSON's own terms.
type TypeError struct {
	Field string // "" for the whole value
	Want  string // such as "an array"
}

func (e *TypeError) Error() string {
	return strings.TrimPrefix(e.Field+": must be "+e.Want, ": ")
}

// Decode reads the object at the start of data into the struct T, and returns what
// follows it. An unknown field is an error, and a value of the wrong kind a [*TypeError].
// PHP writes an empty object as [], so that is accepted for T and for its maps.
func Decode[T any](data []byte) (value T, rest []byte, err error) {
	value, rest, err = decodeStrictly[T](data)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Value == "array" {
		value, rest, err = decodeStrictly[T](emptyArraysAsObjects(data, reflect.TypeFor[T]()))
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		err = &TypeError{Field: fieldOf(wrong), Want: describeType(wrong.Type)}
	}
	return value, rest, err
}

func decodeStrictly[T any](data []byte) (value T, rest []byte, err error) {
	dec := json.NewDecoder(bytes.NewReader(data))
	dec.DisallowUnknownFields()
	err = dec.Decode(&value)
	return value, bytes.TrimSpace(data[dec.InputOffset():]), err
}

// emptyArraysAsObjects returns a copy of data that has {} for [] where t takes an object.
func emptyArraysAsObjects(data []byte, t reflect.Type) []byte {
	data = bytes.Clone(bytes.TrimSpace(data))
	mend := func(v gjson.Result) {
		if inner, ok := strings.CutPrefix(v.Raw, "["); ok && strings.TrimSpace(inner) == "]" {
			data[v.Index], data[v.Index+strings.IndexByte(v.Raw, ']')] = '{', '}'
		}
	}
	var maps []string
	for _, field := range reflect.VisibleFields(t) {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); field.Type.Kind() == reflect.Map {
			maps = append(maps, name)
		}
	}
	root := gjson.ParseBytes(data)
	mend(root)
	for name, member := range root.ForEach {
		if slices.Contains(maps, name.Str) {
			mend(member)
		}
	}
	return data
}

// fieldOf returns the path of a wrong value, without the embedded structs that
// encoding/json names in it. Only those start with a capital.
func fieldOf(wrong *json.UnmarshalTypeError) string {
	isStruct := func(name string) bool { return strings.IndexFunc(name, unicode.IsUpper) == 0 }
	return strings.Join(slices.DeleteFunc(strings.Split(wrong.Field, "."), isStruct), ".")
}

func describeType(t reflect.Type) string {
	switch t.Kind() {
	case reflect.String:
		return "a string, in quotes"
	case reflect.Bool:
		return "true or false"
	case reflect.Int, reflect.Int64:
		return "a whole number, without quotes"
	case reflect.Int32:
		return "a whole number of at most nine digits"
	case reflect.Uint8:
		return "a string of base64"
	case reflect.Slice:
		if t.Elem().Kind() == reflect.Uint8 {
			return "a string of base64"
		}
		return "an array"
	default:
		return "an object"
	}
}
