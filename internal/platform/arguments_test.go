package platform_test

import (
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/platform"
)

func TestValuesAreTheSameInParamsAndInABody(t *testing.T) {
	calls := map[string]platform.Call{
		"params": {Method: "POST /a?q=1", Params: map[string]string{"id": "1.10", "a.b": "x", "item": `{"id":7}`, "skus": `[{"id":1},{"id":2}]`}},
		"body":   {Method: "POST /a?q=1", Body: []byte(`{"id":1.10,"a.b":"x","item":{"id":7},"skus":[{"id":1},{"id":2}],"n":null}`)},
	}
	for name, want := range map[string]string{
		"id": "1.10", "q": "1", "a.b": "x", `a\.b`: "x", "item": `{"id":7}`, "item.id": "7",
		"skus.id": "1 2", "skus.1.id": "2", "n": "", "missing": "", "a..b": "",
	} {
		for form, call := range calls {
			equal(t, name+" in "+form, strings.Join(call.Arguments().Values(name), " "), want)
		}
	}
}
