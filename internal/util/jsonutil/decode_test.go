package jsonutil_test

import (
	"encoding/json"
	"fmt"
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

func TestDecode(t *testing.T) {
	for input, want := range map[string]string{
		`[]`: "[] map[]  ",
		` { "body":[], "ids":[], "values" : [ ] } x`: "[] map[] [] x",
		`{"values":[],"other":1}`:                    `json: unknown field "other"`,
		`{"values":["a"]}`:                           "values: must be an object",
		`{"values":[],"count":[]}`:                   "count: must be a whole number, without quotes",
		`{"ids":"1"}`:                                "ids: must be an array",
		`[1]`:                                        "must be an object",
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
