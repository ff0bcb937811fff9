package tokens

import (
	"maps"
	"testing"

	"github.com/signpace/signpace/internal/platform"
)

func TestAnImportChangesAValueOnlyAtTheOperatorsWord(t *testing.T) {
	type values = map[string]string
	held := values{"shop": "north", "key": "refreshed"}
	importOf := func(v values) Import { return Import{Token: platform.Token{Values: v}} }
	reported := func(seller string) Import {
		return Import{Token: platform.Token{SellerID: seller, Values: values{"key": "next"}}, Reported: []string{"key"}}
	}
	replacing := Import{Token: platform.Token{Values: values{"shop": "south"}}, Replace: true}
	for name, c := range map[string]struct {
		in         Import
		sameTokens bool
		want       values // nil for a refusal
	}{
		"no values":               {importOf(nil), false, held},
		"a further value":         {importOf(values{"region": "eu"}), true, values{"shop": "north", "key": "refreshed", "region": "eu"}},
		"the first import again":  {importOf(values{"shop": "north", "key": "first"}), true, held},
		"another shop":            {importOf(values{"shop": "south"}), true, nil},
		"reported for the seller": {reported("1"), false, values{"shop": "north", "key": "next"}},
		"reported for nobody":     {reported(""), false, nil},
		"replace, same tokens":    {replacing, true, values{"shop": "south", "key": "refreshed"}},
		"replace, other tokens":   {replacing, false, values{"shop": "south"}},
	} {
		r := Record{SellerID: "1", ValueDigests: values{"shop": valueDigest("shop", "north"), "key": valueDigest("key", "first")}}
		got, err := r.admitValues(held, c.in, c.sameTokens)
		if !maps.Equal(got, c.want) || (err != nil) != (c.want == nil) {
			t.Errorf("%s: got %v, %v; want %v", name, got, err, c.want)
		}
	}
}
