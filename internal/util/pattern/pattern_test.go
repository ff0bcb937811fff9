package pattern_test

import (
	"testing"

	"github.com/signpace/signpace/internal/util/pattern"
)

func TestCanonicalMethod(t *testing.T) {
	for method, want := range map[string]string{
		"erp.trade.list.query":           "erp.trade.list.query",
		"get  /v2/orders/123/items/?a=1": "GET /v2/orders/{id}/items",
		"PUT /shops/%E5%BA%97":           "PUT /shops/{id}",
		"/v2/orders/123?a=1":             "/v2/orders/{id}",
		"GET /":                          "GET /",
	} {
		got := pattern.CanonicalMethod(method)
		if got != want || pattern.CanonicalMethod(got) != want {
			t.Errorf("%q: got %q, want %q both times", method, got, want)
		}
	}
}

func TestMostSpecificPatternWins(t *testing.T) {
	table := map[string]bool{"GET /a/*": true, "GET /a/{id}/b": true, "GET /a/1/b": true, "GET /a/1/b?x=1": true, "erp.*.get": true, "*/query": true, "/api?do=set*": true}
	for method, want := range map[string]string{
		"GET /a/2/c": "GET /a/*", "GET /a/2/b": "GET /a/{id}/b", "get /a/1/b?x=2": "GET /a/1/b", "get /a/1/b?x=1": "GET /a/1/b?x=1",
		"/a/query?x=1": "*/query", "/a/upload?x=/query": "", "/api?do=setStock": "/api?do=set*", "/api?do=get": "",
		"POST /a/1/b": "", "erp.item.get": "erp.*.get", "erp.get": "", "erp.item.getter": "",
	} {
		if got, _ := pattern.FindMethod(table, method); got != want {
			t.Errorf("%q: got %q, want %q", method, got, want)
		}
	}
}
