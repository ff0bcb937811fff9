package importer_test

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/xuri/excelize/v2"

	"github.com/signpace/signpace/internal/cli/importer"
)

func mapped(pairs ...string) importer.JobOptions {
	opts := target
	opts.AppsWithSessions = apps
	opts.Session = "main"
	for _, pair := range pairs {
		column, param, _ := strings.Cut(pair, "=")
		opts.Map = append(opts.Map, importer.Mapping{Column: column, Param: param})
	}
	return opts
}

func TestEverySpellingOfARowHasTheReleasedKey(t *testing.T) {
	const released = "import-2d000ad8d2acfc0a9a2a930bf2905816-1"
	byColumn := mapped("商品编码=outerId", "库存=num")
	byColumn.Session = ""
	byColumn.SessionColumn = "店铺"
	ordered := mapped()
	ordered.OrderingKey = []string{"outerId"}
	ordered.Replace = new(true)
	ordered.Callback = "mine"
	ordered.ExpiresAt = "2127-01-05"
	for content, opts := range map[string]importer.JobOptions{
		"outerId,num\nA1,5\n":            mapped(),
		"num,outerId\n5,A1\n":            ordered,
		"库存\n商品编码,库存,品名\nA1,5,#N/A\n":    mapped("商品编码=outerId", "库存=num"),
		"商品编码,库存\nouterId,num\nA1,5\n":   mapped("商品编码=outerId", "库存=num"),
		"Outer Id;*库存（件）;note\nA1;5;x\n": mapped("outer id=outerId", "库存(件)=num", "note="),
		"店铺,商品编码,库存\nmain,A1,5\n":        byColumn,
	} {
		got, err := readJobs("a.csv", content, opts)
		if err != nil || !slices.Equal(keySet(got), []string{released}) {
			t.Errorf("%q reads as %s with the keys %q, %v", content, params(got), keySet(got), err)
		}
	}
}

func TestOptionsServeRowsWithoutTheirOwn(t *testing.T) {
	opts := mapped()
	opts.OrderingKey = []string{"id"}
	opts.Replace = new(true)
	opts.Callback = "mine"
	opts.ExpiresAt = "2127-01-05"
	var got []string
	for _, job := range jobs(t, "dir/a.jsonl", `{"params":{"id":7}}
{"key":"k","label":"own","ordering_key":"o","replace":false,"callback":"c","expires_at":"2128-01-05"}`, opts) {
		r := job.Request
		got = append(got, fmt.Sprintln(r.Label, r.OrderingKey, *r.Replace, r.Callback, r.ExpiresAt, r.SkipRepeat))
	}
	want := []string{"a.jsonl:1 item.get id=7 true mine 2127-01-05 true\n", "own o false c 2128-01-05 false\n"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestColumnsThatDoNotFitTheOptions(t *testing.T) {
	byColumn := mapped()
	byColumn.Session = ""
	byColumn.SessionColumn = "店铺"
	ordered := mapped("编码=id")
	ordered.OrderingKey = []string{"id"}
	misnamed := mapped("编码=id")
	misnamed.OrderingKey = []string{"编码"}
	for _, tc := range []struct {
		content string
		opts    importer.JobOptions
		want    string
	}{
		{"库存表\n编码;数量\n1;2\n", mapped("库存=num"), `a:2: there is no column "库存"; the columns are 编码, 数量`},
		{"id,num\n1,2\n", byColumn, `a:1: there is no column "店铺"`},
		{"编码,id\n1,2\n", mapped("编码=id"), `a:1: columns "编码" and "id" both give`},
		{"编码\n1\n", mapped("编码=id", "编码=sku"), `a:1: column "编码" is mapped twice`},
		{"店铺,id\n二店,1\n", mapped(), `a:1: column "店铺" names shops`},
		{"店铺,编码\nmain,1\n二店,2\n", mapped("编码=id"), `a:1: column "店铺" names shops`},
		{"店铺,id\nmain,1\n,2\n", byColumn, "a:3: 店铺: the cell is empty"},
		{"编码,品名\n1,甲\n,乙\n2,丙\n", mapped("编码=id"), "a:3: the row has no value in any column"},
		{"编码,num\n1,2\n", misnamed, `a:1: no column gives "编码"`},
		{"编码,num\n1,2\n,3\n", ordered, "a:3: the row has no value for its ordering key"},
	} {
		_, err := readJobs("a", tc.content, tc.opts)
		wantFaults(t, err, tc.want)
	}
	if got := params(jobs(t, "a", "店铺,id\nmain,1\n", mapped())); got != `{"id":"1","店铺":"main"}` {
		t.Errorf("a column that names the given session reads as %s", got)
	}
}

var awkwardCells = []string{
	"7091800003790954036", "007", "1.10", "=1+1", "+86", "-5", "@SUM(A1)", "1-2", "MAR1", "true", "12E3", "中文, \"引号\"\n二", "a_x0041_", "50",
}

// failAll imports awkwardCells, and fails every row.
func failAll(t *testing.T) (*importer.Source, []importer.Failure) {
	t.Helper()
	rows := [][]string{{"编码", "", "品名"}}
	for _, cell := range awkwardCells {
		rows = append(rows, []string{cell, "", "杯子"})
	}
	var sheet bytes.Buffer
	check(t, csv.NewWriter(&sheet).WriteAll(rows))
	got, report, err := importer.Jobs(importer.File{Name: "a", Data: sheet.Bytes()}, mapped("编码=id"))
	check(t, err)
	check(t, report.Err())
	var failures []importer.Failure
	for _, job := range got {
		failures = append(failures, importer.Failure{Job: job, ID: fmt.Sprint("j", job.Line), Reason: "=库存不足"})
	}
	return report.Source, failures
}

func TestFailedRowsImportAgainAsNewJobs(t *testing.T) {
	source, failures := failAll(t)
	for _, encode := range []func([]importer.Failure) ([]byte, error){source.FailedCSV, source.FailedWorkbook} {
		data, err := encode(failures)
		check(t, err)
		again := jobs(t, "a", string(data), mapped("编码=id"))
		if len(again) != len(awkwardCells) {
			t.Fatalf("got %s", params(again))
		}
		for i, job := range again {
			first := failures[i].Job.Request
			if string(job.Request.Params) != string(first.Params) || job.Request.Key == first.Key {
				t.Errorf("%s with the key %s comes back as %s with %s", first.Params, first.Key, job.Request.Params, job.Request.Key)
			}
		}
	}
}

func TestLinesOfTheFirstFileDoNotApplyToItsFailedRows(t *testing.T) {
	source, failures := failAll(t)
	data, err := source.FailedCSV(failures)
	check(t, err)
	got, err := readChosen(string(data), importer.RowChoice{Header: 3, Skip: lines(t, "4-")}, mapped("编码=id"))
	if err != nil || len(got) != len(failures) {
		t.Errorf("got %s, %v", params(got), err)
	}
}

func TestFailedCSVGuardsWhatExcelWouldChange(t *testing.T) {
	source, failures := failAll(t)
	data, err := source.FailedCSV(failures)
	check(t, err)
	rows, err := csv.NewReader(strings.NewReader(string(data))).ReadAll()
	check(t, err)
	want := [][]string{{"\ufeff编码", "品名", "signpace_reason", "signpace_line", "signpace_job"}}
	for i, cell := range awkwardCells {
		if i < len(awkwardCells)-3 {
			cell = "\t" + cell
		}
		want = append(want, []string{cell, "杯子", "\t=库存不足", fmt.Sprint(failures[i].Job.Line), failures[i].ID})
	}
	if diff := cmp.Diff(want, rows); diff != "" {
		t.Error(diff)
	}
}

func TestFailedWorkbookHoldsOnlyText(t *testing.T) {
	source, failures := failAll(t)
	data, err := source.FailedWorkbook(failures)
	check(t, err)
	book, err := excelize.OpenReader(strings.NewReader(string(data)))
	check(t, err)
	for i := range awkwardCells {
		name := fmt.Sprint("A", i+2)
		kind, err := book.GetCellType("Sheet1", name)
		check(t, err)
		id, err := book.GetCellStyle("Sheet1", name)
		check(t, err)
		style, err := book.GetStyle(id)
		check(t, err)
		if kind != excelize.CellTypeSharedString || style.NumFmt != 49 {
			t.Errorf("%s has the type %v and the format %d", name, kind, style.NumFmt)
		}
	}
	failures[0].Reason = strings.Repeat("x", excelize.TotalCellChars+1)
	if _, err := source.FailedWorkbook(failures); err == nil {
		t.Error("a value was cut short without an error")
	}
}
