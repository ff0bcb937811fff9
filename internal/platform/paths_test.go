package platform_test

import (
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/platform"
)

func TestRulesUseTheOnePathLanguage(t *testing.T) {
	for _, c := range []struct {
		field, equals, body string
		want                platform.Outcome
	}{
		{`**.*_result`, "false", `{"a":{"b":[{"add_result":false}]}}`, platform.Rejected},
		{`**.success`, "false", `{"a":{"success":true}}`, platform.OK},
		{`a\.b`, "false", `{"a.b":false}`, platform.Rejected},
		{`a\.b`, "false", `{"a":{"b":false}}`, platform.OK},
		{`list.1.ok`, "false", `{"list":[{"ok":true},{"ok":false}]}`, platform.Rejected},
		{`list.0.ok`, "false", `{"list":[{"ok":true},{"ok":false}]}`, platform.OK},
		{`state`, "E*", `{"state":"E12"}`, platform.Rejected},
		{`state`, `E\*`, `{"state":"E12"}`, platform.OK},
	} {
		rule := "[[replies]]\noutcome = 'rejected'\nfield = '" + c.field + "'\nequals = '" + c.equals + "'"
		res := serve(t, platform.Config{Description: parse(t, minimal+rule)}, answer(200, c.body)).Do(t.Context(), platform.Call{Method: "POST /a"})
		equal(t, c.field+" in "+c.body, res.Outcome, c.want)
	}
}

func TestASuccessNeedsEveryValueAtItsPath(t *testing.T) {
	description := strings.Replace(minimal, `{ status = "2xx" }`, `{ field = "data.code", equals = "2*" }`, 1)
	for body, want := range map[string]platform.Outcome{
		`{"data":[{"code":200},{"code":201}]}`: platform.OK,
		`{"data":[{"code":200},{"code":500}]}`: platform.Unknown,
		`{"data":[]}`:                          platform.Unknown,
		`[{"data":{"code":200}}]`:              platform.Unknown,
	} {
		res := serve(t, platform.Config{Description: parse(t, description)}, answer(200, body)).Do(t.Context(), platform.Call{Method: "POST /a"})
		equal(t, body, res.Outcome, want)
	}
}
