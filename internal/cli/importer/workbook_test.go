package importer_test

import (
	"archive/zip"
	"bytes"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/signpace/signpace/internal/cli/importer"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A styled value has a built-in number format, or a custom one.
type styled struct{ value, format any }

func fill(t *testing.T, f *excelize.File, sheet string, rows ...[]any) {
	t.Helper()
	_, err := f.NewSheet(sheet)
	check(t, err)
	for y, row := range rows {
		for x, value := range row {
			name, _ := excelize.CoordinatesToCellName(x+1, y+1)
			if s, ok := value.(styled); ok {
				var style excelize.Style
				if code, custom := s.format.(string); custom {
					style.CustomNumFmt = &code
				} else {
					style.NumFmt = s.format.(int)
				}
				id, err := f.NewStyle(&style)
				check(t, err)
				check(t, f.SetCellStyle(sheet, name, name, id))
				value = s.value
			}
			check(t, f.SetCellValue(sheet, name, value))
		}
	}
}

func save(t *testing.T, f *excelize.File) string {
	t.Helper()
	buf, err := f.WriteToBuffer()
	check(t, err)
	return buf.String()
}

func workbook(t *testing.T, rows ...[]any) string {
	t.Helper()
	f := excelize.NewFile()
	fill(t, f, "Sheet1", rows...)
	return save(t, f)
}

// rewrite returns a workbook with other content in some of its parts.
func rewrite(t *testing.T, book string, parts map[string]string) string {
	t.Helper()
	in, err := zip.NewReader(strings.NewReader(book), int64(len(book)))
	check(t, err)
	var buf bytes.Buffer
	out := zip.NewWriter(&buf)
	for _, part := range in.File {
		if content, ok := parts[part.Name]; ok {
			w, err := out.Create(part.Name)
			check(t, err)
			_, err = io.WriteString(w, content)
			check(t, err)
		} else {
			check(t, out.Copy(part))
		}
	}
	check(t, out.Close())
	return buf.String()
}

const sheetPart, stringsPart = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"

func TestWorkbookCells(t *testing.T) {
	const morning = 46392 + 1.0/3
	for _, tc := range []struct {
		value any
		want  string
	}{
		{"7091800003790954036", "7091800003790954036"},
		{999999999999999, "999999999999999"},
		{styled{123456789012, 11}, "123456789012"},
		{0.30000000000000004, "0.3"},
		{styled{1234.567, `"¥"#,##0.00;[Red]\-0.00 "days"`}, "1234.567"},
		{styled{7, "000"}, "007"},
		{true, "true"},
		{time.Date(2027, 1, 5, 8, 0, 0, 0, time.UTC), "2027-01-05 08:00:00"},
		{styled{morning, 14}, "2027-01-05 08:00:00"},
		{styled{46392, 31}, "2027-01-05"},
		{styled{46392, `yyyy"年"m"月"d"日" h:mm`}, "2027-01-05 00:00:00"},
		{styled{0.5, 20}, "12:00:00"},
		{styled{1.5, "[h]:mm"}, "36:00:00"},
	} {
		got, err := readJobs("a.xlsx", workbook(t, []any{"库存"}, nil, []any{"a", "b"}, []any{nil, tc.value}), target)
		if want := `{"b":"` + tc.want + `"}`; err != nil || params(got) != want || got[0].Line != 4 {
			t.Errorf("%v reads as %s, %v; want %s on line 4", tc.value, params(got), err, want)
		}
	}

	mac := excelize.NewFile()
	check(t, mac.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: new(true)}))
	fill(t, mac, "Sheet1", []any{"a"}, []any{styled{46392 - 1462, 14}})
	if got := params(jobs(t, "a.xlsx", save(t, mac), target)); got != `{"a":"2027-01-05"}` {
		t.Errorf("a date counted from 1904 reads as %s", got)
	}
}

func TestBadCellsAreNamedByRow(t *testing.T) {
	_, err := readJobs("a", workbook(t, []any{"tid"}, []any{7.0918e18}, []any{1}, []any{styled{1234567890123450, 1}}, []any{"7.0918E+18"}), target)
	wantFaults(t, err, "a:2: tid: the cell holds a long number", "a:4: tid: the cell holds a long number", "a:5: tid: 7.0918E+18")

	_, err = readJobs("a", rewrite(t, workbook(t, []any{"tid"}), map[string]string{sheetPart: `<worksheet><sheetData>
		<row><c t="inlineStr"><is><r><t>t</t></r><r><t>id</t></r></is></c></row><row><c t="e"><v>#N/A</v></c></row>
		<row><c><f>A1</f></c></row><row><c t="s"><v>9</v></c></row></sheetData></worksheet>`}), target)
	wantFaults(t, err, "a:2: tid: the cell shows the error #N/A", "a:3: tid: the formula", "a:4: tid: the cell's text is missing")
}

func TestSheetsAreNotGuessed(t *testing.T) {
	f := excelize.NewFile()
	fill(t, f, "说明", []any{"请勿外传"})
	// A column that is not read may hold anything.
	fill(t, f, "店铺", []any{"app", "name", "token", "uid"}, []any{"erp", "一店", "tok", 7.0918e18})
	fill(t, f, "旧", []any{"app", "name", "token"}, []any{"erp", "old", "tok"})
	check(t, f.SetSheetVisible("旧", false))
	book := save(t, f)

	if got, err := readSessions("s", book); err != nil || len(got) != 1 || got[0].Name != "一店" {
		t.Errorf("sessions = %v, %v", got, err)
	}
	if _, err := readJobs("a", book, target); err == nil || !strings.Contains(err.Error(), `["说明" "店铺"]`) {
		t.Errorf("with two sheets, error = %v", err)
	}
	got, _, err := importer.Jobs(importer.File{Data: []byte(book), Sheet: "旧"}, target)
	if err != nil || !strings.Contains(params(got), "old") {
		t.Errorf("the named sheet reads as %s, %v", params(got), err)
	}
}

func TestDamagedAndOversizedWorkbooks(t *testing.T) {
	book := workbook(t, []any{"a"}, []any{1})
	var huge bytes.Buffer
	archive := zip.NewWriter(&huge)
	_, err := archive.CreateRaw(&zip.FileHeader{Name: sheetPart, Method: zip.Deflate, UncompressedSize64: 1 << 30})
	check(t, err)
	check(t, archive.Close())

	for name, tc := range map[string]struct{ content, want string }{
		"file cut short":  {book[:len(book)/2], "not a whole .xlsx"},
		"sheet cut short": {rewrite(t, book, map[string]string{sheetPart: `<worksheet><sheetData><row><c><v>1</v></c></row><row>`}), "not a whole .xlsx"},
		"many bytes":      {huge.String(), "unpacks to more"},
		"many elements":   {rewrite(t, book, map[string]string{stringsPart: strings.Repeat("<si/>", 4<<20)}), "unpacks to more"},
		"one string everywhere": {rewrite(t, book, map[string]string{
			stringsPart: "<sst><si><t>" + strings.Repeat("x", 1<<20) + "</t></si></sst>",
			sheetPart:   "<row>" + strings.Repeat(`<c t="s"><v>0</v></c>`, 1000) + "</row>",
		}), "unpacks to more"},
	} {
		if _, err := readJobs("a", tc.content, target); err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%s: error = %v, want %q", name, err, tc.want)
		}
	}
}
