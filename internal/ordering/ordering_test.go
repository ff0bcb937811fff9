package ordering_test

import (
	"testing"

	"github.com/signpace/signpace/internal/ordering"
)

func TestKeyNamesTheMethodInOneSpelling(t *testing.T) {
	for method, want := range map[string]string{
		"stock.set":           "stock.set sku=7",
		"POST stock.set":      "stock.set sku=7",
		"PUT /stock?from=csv": "PUT /stock sku=7",
	} {
		if got := ordering.Key(method, []string{"sku"}, map[string]string{"sku": "7"}); got != want {
			t.Errorf("%q: got %q, want %q", method, got, want)
		}
	}
}
