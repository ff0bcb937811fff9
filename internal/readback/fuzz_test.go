package readback_test

import (
	"encoding/json"
	"testing"

	"github.com/signpace/signpace/internal/readback"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// FuzzRule checks that no rule or reply panics, and that a write's values cannot break a read's JSON.
func FuzzRule(f *testing.F) {
	const rest = "field = 'rows.v'\nequals = '{v}'\n"
	f.Add("method = 'get'\nparams = { id = '{id}' }\nseparators = ',|'\n"+rest, "1", "SF1,SF2", `{"rows":[{"v":"SF1|SF2"}]}`)
	f.Add("method = 'GET /a/{id}'\nbody = { id = ['{id}'], n = '{v|number}' }\n"+rest, `a/"{v}`, "5.0", `{"rows":{"v":5}}`)
	f.Fuzz(func(t *testing.T, text, id, value, reply string) {
		doc, err := tomldoc.Parse("rule", []byte(text))
		if err != nil {
			return
		}
		rule := readback.Parse(doc.Root, func(string) error { return nil })
		if doc.Err() != nil || rule == nil {
			return
		}
		reads, _ := rule.Reads(arguments{"id": {id}, "v": {value}})
		for _, read := range reads {
			for _, part := range []json.RawMessage{read.Params, read.Body} {
				if part != nil && !json.Valid(part) {
					t.Errorf("a read has %s", part)
				}
			}
			read.Matches(read.Shown([]byte(reply)))
		}
	})
}
