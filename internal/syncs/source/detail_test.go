package source_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/syncs/source"
)

func TestDetailIsFilledFromTheRow(t *testing.T) {
	const row = `{"tid":7091800003790954036,"no":"a/b","a.b":1,"lines":[{"id":5}],"n":null}`
	for params, want := range map[string]string{
		`{"id":"{tid}","ids":["{no}","x{tid}"]}`: `{"id":7091800003790954036,"ids":["a/b","x7091800003790954036"]}`,
		`{"id":"{a\\.b}-{lines.0.id}"}`:          `{"id":"1-5"}`,
		`{"id":"{no|upper}","text":"{{no}}"}`:    `{"id":"A/B","text":"{no}"}`,
		`{"q":"{\"in\":{\"id\":{tid}}}"}`:        `{"q":"{\"in\":{\"id\":7091800003790954036}}"}`,
		`{"id":"{n}"}`:                           `the listed row has no field "n"`,
		`{"id":"{tid"}`:                          `unmatched brace`,
		`{"id":"{a..b}"}`:                        `{a..b} is not a path`,
	} {
		detail := source.Detail{Method: "GET /orders/{no}", Request: source.Request{Params: []byte(params)}}
		method, req, err := detail.Fill([]byte(row))
		if method != "GET /orders/a%2Fb" || err == nil && string(req.Params) != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %s %s, %v; want %s", params, method, req.Params, err, want)
		}
	}
}

func TestBatchIsFilledFromItsRows(t *testing.T) {
	rows := []json.RawMessage{[]byte(`{"id":7091800003790954036,"no":"a/b"}`), []byte(`{"id":2,"no":"c"}`)}
	for _, c := range []struct {
		rows         int
		params, want string
	}{
		{2, `{"ids":"{id}","n":1}`, `{"ids":"7091800003790954036,2","n":1}`},
		{1, `{"ids":"{id}"}`, `{"ids":"7091800003790954036"}`},
		{2, `{"ids":["{id}"],"fields":["a"]}`, `{"ids":[7091800003790954036,2],"fields":["a"]}`},
		{2, `{"q":[{"no":"{no}","n":1}]}`, `{"q":[{"no":"a/b","n":1},{"no":"c","n":1}]}`},
		{2, `{"q":[{"in":["{no}"]}]}`, `{"q":[{"in":["a/b","c"]}]}`},
		{2, `{"ids":"[{id}]"}`, `{"ids":"[7091800003790954036,2]"}`},
		{2, `{"ids":["{x}"]}`, `the listed row has no field "x"`},
	} {
		detail := source.Detail{Method: "get", Request: source.Request{Params: []byte(c.params)}, Batch: 40}
		_, req, err := detail.Fill(rows[:c.rows]...)
		if err == nil && string(req.Params) != c.want || err != nil && err.Error() != c.want {
			t.Errorf("%s: got %s, %v; want %s", c.params, req.Params, err, c.want)
		}
	}
}

func TestRowsOfABatchAreMatchedByID(t *testing.T) {
	for _, c := range []struct {
		many        bool
		reply, want string
	}{
		{false, `{"rows":[{"id":2},null,{"id":"1","n":1.10},{"id":3}]}`, `{"id":"1","n":1.10}`},
		{false, `{"rows":{"id":1}}`, `{"id":1}`},
		{false, `{"rows":[{"id":1},{"id":1}]}`, `{"id":1}`},
		{false, `{"rows":[{"id":2}]}`, `lacks this row`},
		{false, `{"rows":[{"id":1,"n":1},{"id":1,"n":2}]}`, `many = true`},
		{true, `{"rows":[{"id":1,"n":1},{"id":2},{"id":1,"n":2}]}`, `[{"id":1,"n":1},{"id":1,"n":2}]`},
		{true, `{"request_id":"x"}`, `[]`},
		{true, `{"data":{"list":[{"id":1}]}}`, `check the detail's path`},
		{true, `{"rows":[{"id":1},{"ID":1}]}`, `no field "id"`},
		{true, `{"rows":[{"id":3}]}`, `not asked for`},
	} {
		detail := source.Detail{Paths: []jsonpath.Path{"rows"}, Batch: 2, Many: c.many}
		var data json.RawMessage
		found, err := detail.Match([]byte(c.reply), source.Source{ID: []jsonpath.Path{"id"}}, []string{"1", "2"})
		if err == nil {
			data, err = detail.Data(found["1"])
		}
		if err == nil && string(data) != c.want || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %s, %v; want %s", c.reply, data, err, c.want)
		}
	}
}
