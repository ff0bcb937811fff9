package jsonpath_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
)

func raws(matches func(func(jsonpath.Match) bool)) (found []string) {
	for m := range matches {
		found = append(found, m.Value.Raw)
	}
	return found
}

var lookups = []struct {
	path      jsonpath.Path
	doc, want string
}{
	{"a.b", `{"a":{"b":7091800003790954036}}`, `7091800003790954036`},
	{"a.b", `{"a":{"b":null}}`, `null`},
	{"a.b", `{"a":1,"b":2,"a.b":3}`, ``},
	{".", `[1]`, `[1]`},
	{"", `{"":1}`, ``},
	{"a", `{"a":1,"a":2}`, `1 2`}, // as XML repeats an element
	{"店", `{"\u5e97":1}`, `1`},
	{"@this.#", `{"@this":{"#":1}}`, `1`}, // gjson's own syntax means nothing

	{`a\.b`, `{"a":{"b":1},"a.b":2}`, `2`},
	{`a\\.b`, `{"a\\":{"b":1}}`, `1`},
	{`\*`, `{"a":1,"*":2}`, `2`},
	{"*_response.ok", `{"a_response":{},"b":{"ok":1},"c_response":{"ok":2}}`, `2`},
	{"v?", `{"v":0,"v1":1,"v2":2}`, `1 2`},

	{"a", `{"a":[1,2]}`, `[1,2]`},
	{"a.1", `{"a":[5,6]}`, `6`},
	{"a.2", `{"a":[5,6]}`, ``},
	{"a.1", `{"a":{"1":5}}`, `5`},
	{"a.0.id", `{"a":[{"id":1},{"id":2}]}`, `1`},
	{"a.id", `{"a":[{"id":1},3,{},[{"id":2}]]}`, `1 2`},
	{"a.*", `{"a":[{"x":1},{"y":2}]}`, `1 2`},

	{"a.b", `{"a":"{\"b\":1}"}`, `1`},
	{"a.b", `{"a":" [{\"b\":\"x\ny\"}]"}`, `"x\ny"`},
	{"a.b", `{"a":"{\"b\":1"}`, ``},
	{"a", `{"a":"{}"}`, `"{}"`},

	{"**.ok", `{"ok":1,"a":{"ok":2,"b":[{"ok":3},{"c":"{\"ok\":4}"}]}}`, `1 2 3 4`},
	{"a.**.*_result", `{"x_result":1,"a":[{"b":{"y_result":2}}]}`, `2`},
	{"**.r.ok", `{"r":[{"ok":1,"r":{"ok":2}}],"ok":3}`, `1 2`},
	{"**.0", `{"a":[[1],2]}`, `[1] 1`},
}

func TestLookup(t *testing.T) {
	for _, tc := range lookups {
		doc := gjson.Parse(tc.doc)
		index := jsonpath.NewIndex(doc)
		first, _, _ := strings.Cut(tc.want, " ")
		if got := strings.Join(raws(tc.path.All(doc)), " "); got != tc.want {
			t.Errorf("%s in %s: got %s, want %s", tc.path, tc.doc, got, tc.want)
		}
		if got, indexed := tc.path.Get(doc).Raw, index.Get(tc.path).Raw; got != first || indexed != first {
			t.Errorf("%s in %s: the first is %s, and %s by the index; want %s", tc.path, tc.doc, got, indexed, first)
		}
	}
}

func TestMatchHasItsKeyAndParent(t *testing.T) {
	got := slices.Collect(jsonpath.Path("**.*_ok").All(gjson.Parse(`{"a":[{"id":1,"add_ok":false}]}`)))
	if len(got) != 1 || got[0].Key != "add_ok" || got[0].Parent.Raw != `{"id":1,"add_ok":false}` {
		t.Errorf("got %+v", got)
	}
}

func TestParse(t *testing.T) {
	for text, valid := range map[string]bool{
		".": true, "a": true, `a\.`: true, `\..a`: true, "a.**.b": true, "*.0": true,
		"": false, "a.": false, ".a": false, "..": false, "a..": false, "a..b": false,
		"**": false, "a.**": false, "**.": false, "**.**.a": false, "**.a.**.b": false,
	} {
		if _, err := jsonpath.Parse(text); (err == nil) != valid {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestKeysAndCut(t *testing.T) {
	for path, want := range map[jsonpath.Path][]string{`a.b\.c`: {"a", "b.c"}, "a.*": nil, "**.a": nil} {
		if got, ok := path.Keys(); !slices.Equal(got, want) || ok != (want != nil) {
			t.Errorf("%s: got %q, %t", path, got, ok)
		}
	}
	for path, want := range map[jsonpath.Path][2]jsonpath.Path{"a": {"a", "."}, `a\.b.c.d`: {`a\.b`, "c.d"}, "**.a.b": {"**.a", "b"}} {
		if first, rest := path.Cut(); first != want[0] || rest != want[1] {
			t.Errorf("%s: got %s and %s", path, first, rest)
		}
	}
}

func TestSearchHasADepth(t *testing.T) {
	for depth, found := range map[int]bool{64: true, 9000: false} {
		for path, brackets := range map[jsonpath.Path][2]string{"**.ok": {`{"a":`, "}"}, "ok": {"[", "]"}} {
			doc := strings.Repeat(brackets[0], depth) + `{"ok":1}` + strings.Repeat(brackets[1], depth)
			if got := path.Get(gjson.Parse(doc)).Exists(); got != found {
				t.Errorf("%s at depth %d: found is %t", path, depth, got)
			}
		}
	}
}

func TestLookupDoesNotAllocate(t *testing.T) {
	doc := gjson.Parse(`{"a_response":{"note":"some text that is longer than a small buffer","list":[{"ok":true}]}}`)
	index := jsonpath.NewIndex(doc)
	allocs := testing.AllocsPerRun(10, func() {
		jsonpath.Path("a_response.list.0.ok").Get(doc)
		index.Get("**.missing")
	})
	if allocs > 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func FuzzLookup(f *testing.F) {
	for _, tc := range lookups {
		f.Add(string(tc.path), tc.doc)
	}
	f.Fuzz(func(t *testing.T, text, doc string) {
		if !json.Valid([]byte(doc)) {
			return
		}
		key, _ := json.Marshal(text)
		if name := gjson.ParseBytes(key).Str; name != "" && jsonpath.Key(name).Get(gjson.Parse(`{`+string(key)+`:1}`)).Raw != "1" {
			t.Errorf("the key %q cannot be named", name)
		}
		path, err := jsonpath.Parse(text)
		if err != nil {
			return
		}
		root := gjson.Parse(doc)
		index := jsonpath.NewIndex(root)
		all := raws(path.All(root))
		if indexed := raws(index.All(path)); !slices.Equal(all, indexed) {
			t.Errorf("found %q, but %q by the index", all, indexed)
		}
		if first := path.Get(root); first.Exists() && (len(all) == 0 || first.Raw != all[0]) {
			t.Errorf("the first of %q is not %s", all, first.Raw)
		}
		if i := slices.IndexFunc(all, func(raw string) bool { return !json.Valid([]byte(raw)) }); i >= 0 {
			t.Errorf("found %q, which is not JSON", all[i])
		}
	})
}
