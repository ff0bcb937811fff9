package template_test

import (
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/util/template"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"":                      "",
		"a{b}c":                 "a<b>c",
		"{a.b|slashes|upper}":   "<A/B>",
		`{订单.*.a\.b}`:           `<订单.*.a\.b>`,
		"{{a}}":                 "{a}",
		`{{"id":{id}}}`:         `{"id":<id>}`,
		`{"a":{"id":{id}}}`:     `{"a":{"id":<id>}}`,
		`{"a":{}}`:              `{"a":{}}`,
		"{ order({id}) { id }}": "{ order(<id>) { id }}",
		"{a":                    "unmatched brace",
		"a}":                    "unmatched brace",
		"{a|nope}":              `"nope" is not a filter`,
	} {
		parts, err := template.Parse(text)
		var got strings.Builder
		for _, part := range parts {
			if got.WriteString(part.Text); part.Name != "" {
				got.WriteString("<" + part.Filter(part.Name) + ">")
			}
		}
		if err == nil && got.String() != want || err != nil && (want == "" || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %s, %v; want %s", text, &got, err, want)
		}
	}
}
