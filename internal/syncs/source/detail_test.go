package source_test

import (
	"strings"
	"testing"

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
