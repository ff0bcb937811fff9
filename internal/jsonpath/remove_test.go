package jsonpath_test

import (
	"encoding/json"
	"testing"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
)

var removals = []struct{ path, in, want string }{
	{"a", `{"a":1,"b":1.10,"c":9223372036854775807}`, `{"b":1.10,"c":9223372036854775807}`},
	{"b", ` { "a" : "\u8336" , "b":[1] ,	"c":1e400 } `, ` { "a" : "\u8336" ,	"c":1e400 } `},
	{"c", `{"a":1,"c":{"x":"}"}}`, `{"a":1}`},
	{"a", `{"a":1,"\u0061":2,"a":3}`, `{}`},
	{"receiver_*", `{"receiver_name":"张三","tid":1,"receiver_phone":null,"x":{"receiver_a":1}}`, `{"tid":1,"x":{"receiver_a":1}}`},
	{"o.nick", `{"o":[{"nick":1,"n":2}, [{"nick":3}],4],"nick":5}`, `{"o":[{"n":2}, [{}],4],"nick":5}`},
	{"**.tel", `{"tel":1,"a":[{"b":{"tel":2,"c":3}}]}`, `{"a":[{"b":{"c":3}}]}`},
	{"**.a.b", `{"a":{"b":1,"a":{"b":2,"c":3}}}`, `{"a":{"a":{"c":3}}}`},
	{"a.0", `{"a":[ 1, 2]}`, `{"a":[ null, 2]}`},
	{"ext.tel", `{"ext":"{\"tel\":1,\"n\":1.10}"}`, `{"ext":"{\"n\":1.10}"}`},
	{"ext.tel", `{"ext":"{\"n\":\"\u8336\"}"}`, `{"ext":"{\"n\":\"\u8336\"}"}`},
	{`a\.b`, `{"a.b":1,"a":{"b":2}}`, `{"a":{"b":2}}`},
	{"a", `[ ]`, `[ ]`},
	{"a", `"a"`, `"a"`},
}

func TestRemove(t *testing.T) {
	for _, c := range removals {
		if got := jsonpath.Path(c.path).Remove(c.in); got != c.want {
			t.Errorf("%s from %s: got %s, want %s", c.path, c.in, got, c.want)
		}
	}
}

func FuzzRemove(f *testing.F) {
	for _, c := range removals {
		f.Add(c.path, c.in)
	}
	f.Fuzz(func(t *testing.T, text, in string) {
		path, err := jsonpath.Parse(text)
		if err != nil || path == jsonpath.Root || !json.Valid([]byte(in)) || !utf8.ValidString(in) {
			t.Skip()
		}
		got := path.Remove(in)
		if !json.Valid([]byte(got)) || path.Remove(got) != got || !path.Get(gjson.Parse(in)).Exists() && got != in {
			t.Fatalf("%s from %s: got %s", path, in, got)
		}
		for match := range path.All(gjson.Parse(got)) {
			if match.Value.Type != gjson.Null {
				t.Fatalf("%s from %s: %s is left in %s", path, in, match.Value.Raw, got)
			}
		}
	})
}
