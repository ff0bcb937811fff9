package source_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/syncs/source"
)

var described = source.Source{
	List: []jsonpath.Path{"result.rows"}, Total: []jsonpath.Path{"result.total"}, ID: []jsonpath.Path{"id"}, Modified: "at",
	EmptyCodes: []string{"NO_*"},
}

func ids(page source.Page) string {
	var all []string
	for _, row := range page.Rows {
		all = append(all, row.ID)
	}
	return fmt.Sprintf("%q", all)
}

func TestListShapes(t *testing.T) {
	for list, want := range map[string]string{
		`""`: `[]`, `"\n "`: `[]`, `null`: `[]`, `{}`: `[]`, `[]`: `[]`, `{"@nil":"true"}`: `[]`,
		`{"row":""}`: `[]`, `{"row":[]}`: `[]`,

		`{"id":1,"lines":[{"id":7}]}`:                `["1"]`,
		`{"id":1,"success":false}`:                   `["1"]`,
		`{"at":1,"lines":[{"id":7}]}`:                `[""]`,
		`{"row":{"id":1}}`:                           `["1"]`,
		`{"@list":"true","row":[{"id":1},{"id":2}]}`: `["1" "2"]`,
		`[{"id":1},{},null,"{id:3}",{"id":"2"}]`:     `["1" "" "" "" "2"]`,
	} {
		page, err := described.Read([]byte(`{"result":{"total":" 2.0","rows":` + list + `}}`))
		if err != nil || ids(page) != want || page.Total != 2 {
			t.Errorf("%s: ids %s, total %d, %v; want %s", list, ids(page), page.Total, err, want)
		}
	}
}

func TestRepliesThatAreNotLists(t *testing.T) {
	for _, tc := range []struct {
		result, want     string
		wrongDescription bool
	}{
		{`{"success":false,"error_code":"BUSY","error_msg":"later"}`, "failed: BUSY later", false},
		{`{"is_success":"false","rows":[]}`, "failed", false},
		{`{"success":false,"rows":[{"id":1}]}`, "failed", false},
		{`{"head":{"success":false},"errors":[{"id":1}]}`, "failed", false},
		{`{"rows":"busy"}`, "not a list", false},
		{`{"rows":{"code":1,"msg":"busy"}}`, "not a list", false},
		{`{"items":[{"id":1}]}`, `has one at "result.items"`, true},
		{`{"rows":"","items":[{"id":1}]}`, `has one at "result.items"`, true},
		{`{"rows":{"count":1,"items":[{"id":1}]}}`, `has one at "result.rows.items"`, true},
	} {
		_, err := described.Read([]byte(`{"result":` + tc.result + `}`))
		_, wrongDescription := errors.AsType[source.DescriptionError](err)
		if err == nil || !strings.Contains(err.Error(), tc.want) || wrongDescription != tc.wrongDescription {
			t.Errorf("%s: got %#v, want %q", tc.result, err, tc.want)
		}
	}
	if _, err := described.Read([]byte(`{"result":{"success":false,"error_code":"NO_DATA"}}`)); err != nil {
		t.Errorf("a code that means no rows: %v", err)
	}
}

func TestCompoundIDKeepsItsEmptyParts(t *testing.T) {
	s := source.Source{List: []jsonpath.Path{"."}, ID: []jsonpath.Path{"a", "b", "c"}}
	page, err := s.Read([]byte(`[{"a":1,"b":0,"c":"x:y"},{"a":1,"b":2},{"a":1,"b":null,"c":2},{"b":null}]`))
	if want := `["1:0:x\\:y" "1:2:" "1::2" ""]`; err != nil || ids(page) != want {
		t.Errorf("got %s, %v; want %s", ids(page), err, want)
	}
}

func TestTimeSpellings(t *testing.T) {
	noon := time.Date(2026, 3, 1, 4, 0, 0, 0, time.UTC)
	check := func(want time.Time, bad bool, spellings ...string) {
		t.Helper()
		for _, at := range spellings {
			page, err := described.Read([]byte(`{"result":{"rows":[{"id":1,"at":` + at + `}]}}`))
			wantBad := ""
			if bad {
				wantBad = strings.Trim(at, `"`)
			}
			if err != nil || !page.Rows[0].Modified.Equal(want) || page.Rows[0].BadTime != wantBad {
				t.Errorf("%s: got %s, bad %q, %v", at, page.Rows[0].Modified, page.Rows[0].BadTime, err)
			}
		}
	}
	check(noon, false, `1772337600`, `"1772337600000"`, `1772337600000000`, `1772337600000000000`, `1.7723376E12`,
		`20260301120000`, `"202603011200"`, `"20260301T120000"`, `"20260301T040000Z"`, `"20260301 12:00:00"`,
		`"2026-03-01 12:00:00"`, `" 2026/3/1 12:00 "`, `"2026-03-01 12:00:00.0"`, `"2026-03-01T12:00:00+0800"`,
		`"2026-03-01 12:00:00+08"`, `"2026-02-28T23:00:00-0500"`, `"2026-03-01T12:00+08:00[Asia/Shanghai]"`,
		`"2026-03-01 04:00:00 UTC"`, `"Sun Mar 01 12:00:00 CST 2026"`, `"Sun Mar 01 12:00:00 GMT+08:00 2026"`,
		`"Sun Mar 01 2026 12:00:00 GMT+0800 (中国标准时间)"`, `"Mar 1, 2026 12:00:00 PM"`,
		`"Sun, 01 Mar 2026 04:00:00 GMT"`, `"/Date(1772337600000+0800)/"`)
	check(noon.Add(123*time.Millisecond), false, `20260301120000123`, `"20260301120000.123"`, `1772337600.123`,
		`"2026-03-01 12:00:00,123"`, `"2026-03-01 12:00:00:123"`, `"2026-03-01T12:00:00.123+0800"`, `"20260301120000123+0800"`)
	check(noon.Add(-12*time.Hour), false, `20260301`, `"2026-03-01"`)
	check(time.Time{}, false, `null`, `""`, `{}`, `0`, `"0"`, `-1`, `946656000000`, `"946656000000"`,
		`"0000-00-00 00:00:00"`, `"1970-01-01 08:00:00"`, `"0001-01-01T00:00:00"`)
	check(time.Time{}, true, `"yesterday"`, `"01/03/2026"`, `20261301120000`, `true`, `[2026,3,1]`, `-5`, `"NaN"`,
		`"Sun Mar 01 12:00:00 PST 2026"`, `"9999-12-31 00:00:00"`)
}

func TestListPaths(t *testing.T) {
	for _, tc := range []struct {
		path        jsonpath.Path
		reply, want string
	}{
		{"*_response.rows", `{"a_response":{"rows":[{"id":1}]}}`, `["1"]`},
		{`a\.b`, `{"a.b":[{"id":1}]}`, `["1"]`},
		{"data.rows", `{"data":"{\"rows\":[{\"id\":1}]}"}`, `["1"]`},
		{"data.rows", `{"data":"{\"success\":false}"}`, "failed"},
		{"data.row", `{"data":"{\"rows\":[{\"id\":1}]}"}`, `has one at "data.rows"`},
		{"shops.rows", `{"shops":[{"rows":[{"id":1}]},{"rows":null},{"rows":[{"id":2}]}]}`, `["1" "2"]`},
		{"shops.rows", `{"shops":[{"rows":[{"id":1}]},{"rows":"busy"}]}`, "list"},
		{"shops.rows", `{"shops":[{"rows":[{"id":1}]},{"success":false}]}`, "failed"},
	} {
		page, err := source.Source{List: []jsonpath.Path{tc.path}, ID: []jsonpath.Path{"id"}}.Read([]byte(tc.reply))
		if err == nil && ids(page) != tc.want || err != nil && !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%s in %s: got %s, %v; want %s", tc.path, tc.reply, ids(page), err, tc.want)
		}
	}
}

func TestWholeQueryHasNoWindow(t *testing.T) {
	s := source.Source{StartParam: "from", EndParam: "to", Paging: source.ByPage, PageParam: "page", FirstPage: 1}
	if got := s.Request(source.Request{}, source.Query{Whole: true}).Params; string(got) != `{"page":1}` {
		t.Errorf("got %s", got)
	}
}
