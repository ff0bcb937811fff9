package jsonutil_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/util/jsonutil"
)

type Selection struct {
	IDs   []string `json:"ids"`
	Count int64    `json:"count"`
}

type request struct {
	Selection
	Values map[string]string `json:"values"`
	Body   json.RawMessage   `json:"body"`
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(` {"values":[ ],"ids":[],"count":1,"body":[]} x`))
	f.Add([]byte(`[]`))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _, err := jsonutil.Decode[request](data)
		if wrong, ok := errors.AsType[*jsonutil.TypeError](err); ok && strings.Contains(wrong.Field, "Selection") {
			t.Errorf("the error names a struct: %v", err)
		}
	})
}

func TestDecode(t *testing.T) {
	for input, want := range map[string]string{
		`[]`: "[] map[]  ",
		"\n" + `{ "body":[], "ids":[], "values" : [ ] } x`: "[] map[] [] x",
		`{"values":[],"other":1}`:                          `json: unknown field "other"`,
		`{"values":["a"]}`:                                 "values: must be an object",
		`{"values":[],"count":[]}`:                         "count: must be a whole number, without quotes",
		`{"ids":"1"}`:                                      "ids: must be an array",
		`[1]`:                                              "must be an object",
	} {
		r, rest, err := jsonutil.Decode[request]([]byte(input))
		got := fmt.Sprintf("%v %v %s %s", r.IDs, r.Values, r.Body, rest)
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", input, got, want)
		}
	}
}
