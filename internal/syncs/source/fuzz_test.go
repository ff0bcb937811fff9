package source_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/syncs/source"
)

// holds reports whether part is in the text of value, or of the JSON in one of its strings.
func holds(value gjson.Result, part string) bool {
	value = jsonpath.Unquote(value)
	found := strings.Contains(value.Raw, part)
	if value.Type == gjson.JSON {
		for _, member := range value.ForEach {
			found = found || holds(member, part)
		}
	}
	return found
}

func FuzzRead(f *testing.F) {
	sources := []source.Source{{List: []jsonpath.Path{"."}, ID: []jsonpath.Path{"a.id", "b"}, Modified: "at"}}
	for _, name := range platform.Names() {
		description, _ := platform.Builtin(name)
		for _, method := range description.ListMethods() {
			s, _ := description.List(method, platform.Arguments{})
			sources = append(sources, s)
		}
	}
	for _, seed := range []string{
		`{"list":[{"sid":7091800003790954036,"id":"a","updTime":1800000000000,"modified":"2027-01-05 08:00:00","p":1.10}],"total":1,"hasNext":true,"cursor":"c"}`,
		`{"trades_sold_increment_get_response":{"trades":{"trade":[{"tid":1,"modified":1800000000}]},"total_results":"1"}}`,
		`{"stockStatusVoList":[{"sysItemId":"a:b","sysSkuId":"\\","wareHouseId":0}],"total":-5}`,
		`[{"a":{"id":1},"b":true,"at":-18446742273709551}]`, `{"list":{}}`, `{"list":[null]}`, `{"data":{"rows":[{}]}}`, `"[1]"`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, reply []byte) {
		if !json.Valid(reply) {
			return // Result.JSON has refused it
		}
		for _, s := range sources {
			page, err := s.Read(reply)
			if err != nil {
				continue
			}
			if page.Total < -1 {
				t.Errorf("the total is %d", page.Total)
			}
			for _, row := range page.Rows {
				if !json.Valid(row.Data) || !holds(gjson.ParseBytes(reply), string(row.Data)) {
					t.Errorf("row %q is %q, which is not a part of the reply", row.ID, row.Data)
				}
				if year := row.Modified.UTC().Year(); !row.Modified.IsZero() && (year < 1970 || year > 2201) {
					t.Errorf("row %q was modified at %s", row.ID, row.Modified)
				}
			}
		}
	})
}

func TestTimeBefore1970IsNoTime(t *testing.T) {
	// A thousand times this number wraps round to a date in 2027.
	page, err := source.Source{List: []jsonpath.Path{"."}, ID: []jsonpath.Path{"id"}, Modified: "at"}.Read([]byte(`[{"id":1,"at":-18446742273709551}]`))
	if err != nil || !page.Rows[0].Modified.IsZero() {
		t.Errorf("got %+v, %v", page, err)
	}
}

func TestSearchForAMisplacedListHasADepth(t *testing.T) {
	for depth, found := range map[int]bool{10: true, 9000: false} {
		reply := strings.Repeat(`{"a":`, depth) + `[{}]` + strings.Repeat(`}`, depth)
		if _, err := (source.Source{List: []jsonpath.Path{"list"}}).Read([]byte(reply)); (err != nil) != found {
			t.Errorf("at depth %d: %.80v", depth, err)
		}
	}
}
