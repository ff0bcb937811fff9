package readback_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/ordering"
	"github.com/signpace/signpace/internal/readback"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

type arguments map[string][]string

func (a arguments) Values(name string) []string { return a[name] }

func parse(t *testing.T, method, more string) *readback.Rule {
	t.Helper()
	doc, err := tomldoc.Parse("rule", []byte("method = '"+method+"'\nfield = 'rows.v'\nequals = '{v}'\n"+more))
	if err != nil {
		t.Fatal(err)
	}
	rule := readback.Parse(doc.Root, func(string) error { return nil })
	if err := doc.Err(); err != nil {
		t.Fatal(err)
	}
	return rule
}

func TestOnlyWholeValuesMatch(t *testing.T) {
	plain, parted := parse(t, "get", ""), parse(t, "get", "separators = ',|'")
	for _, c := range []struct {
		rule        *readback.Rule
		want, rows  string
		shouldMatch bool
	}{
		{plain, "5", `{"v":5}`, true},
		{plain, "5", `{"v":"5.00"}`, true},
		{plain, "5", `{"v":50}`, false},
		{plain, "0", `{"v":null}`, false},
		{plain, "0", `{}`, false},
		{plain, "007", `{"v":"7"}`, false},
		{plain, "9000000000000000001", `{"v":9000000000000000001}`, true},
		{plain, "9000000000000000001", `{"v":9000000000000000002}`, false},
		{plain, "SF1", `{"v":"SF12"}`, false},
		{plain, "SF1", `{"v":"SF1,SF2"}`, false},
		{plain, "SF1", `[{"v":"SF2"},{"v":["SF1"]}]`, true},
		{parted, "SF1,SF3", `{"v":"SF1,SF2|SF3"}`, true},
		{parted, "SF1,SF3", `{"v":"SF1,SF2"}`, false},
		{plain.For(ordering.Write{}), "5", `[{"v":5},{"v":6}]`, false},
	} {
		reads, err := c.rule.Reads(arguments{"v": {c.want}})
		if err != nil {
			t.Fatal(err)
		}
		if got := reads[0].Matches(reads[0].Shown([]byte(`{"rows":` + c.rows + `}`))); got != c.shouldMatch {
			t.Errorf("%s in %s: got %t", c.want, c.rows, got)
		}
	}
}

func TestValuesStayText(t *testing.T) {
	rule := parse(t, "GET /orders/{id}", "body = { id = ['{id}'], n = '{n|number}', all = true }")
	reads, err := rule.Reads(arguments{"id": {`a/b ?"{n}`}, "n": {"1"}, "v": {"1"}})
	if err != nil {
		t.Fatal(err)
	}
	if got, want := reads[0].Subject, `GET /orders/a%2Fb%20%3F%22%7Bn%7D {"id":["a/b ?\"{n}"],"n":1,"all":true}`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for want, args := range map[string]arguments{
		"cannot be part of the path": {"id": {".."}, "n": {"1"}, "v": {"1"}},
		"n is not a number":          {"id": {"1"}, "n": {`1,"x":2`}, "v": {"1"}},
		"has no v,":                  {"id": {"1"}, "n": {"1"}, "v": {" "}},
	} {
		if _, err := rule.Reads(args); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAdditionIsNotReadBack(t *testing.T) {
	rule := parse(t, "get", "").For(ordering.Write{Absolute: map[string][]string{"type": {"set"}}})
	if _, err := rule.Reads(arguments{"v": {"1"}}); !errors.Is(err, readback.ErrNotApplicable) {
		t.Errorf("got %v", err)
	}
}

func TestDoubtNeedsAllItsParts(t *testing.T) {
	rule := parse(t, "get", "doubts = [{ code = 15, sub_code = '*:B04' }, { message = '*[Sent]*' }]")
	for refusal, want := range map[[3]string]bool{
		{"15", "isv:B04", ""}: true, {"15", "isv:B05", ""}: false, {"1", "", "is [Sent]"}: true, {"", "", ""}: false,
	} {
		if got := rule.Doubts(refusal[0], refusal[1], refusal[2]); got != want {
			t.Errorf("%q: got %t", refusal, got)
		}
	}
}
