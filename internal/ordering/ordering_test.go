package ordering_test

import (
	"testing"

	"github.com/signpace/signpace/internal/ordering"
)

type arguments map[string][]string

func (a arguments) Values(name string) []string { return a[name] }

func TestEveryValueOfAListCounts(t *testing.T) {
	args := arguments{"skus.id": {"1", "2"}, "skus.type": {"1", "2"}}
	if got, want := ordering.Key("m", []string{"skus.id"}, args), "m skus.id=1,2"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	for value, want := range map[string]bool{"2": true, "*": true, "3": false} {
		if got := (ordering.Write{Relative: map[string][]string{"skus.type": {value}}}).IsRelative(args); got != want {
			t.Errorf("relative %s: got %t", value, got)
		}
	}
}

func TestKeyNamesTheMethodInOneSpelling(t *testing.T) {
	for method, want := range map[string]string{
		"stock.set":           "stock.set sku=7",
		"POST stock.set":      "stock.set sku=7",
		"PUT /stock?from=csv": "PUT /stock sku=7",
	} {
		if got := ordering.Key(method, []string{"sku"}, arguments{"sku": {"7"}}); got != want {
			t.Errorf("%q: got %q, want %q", method, got, want)
		}
	}
}
