package importer_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/cli/importer"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/util/text"
)

// checkImport reads a file both as jobs and as sessions. Whatever is accepted must be usable.
func checkImport(t *testing.T, name, content string) {
	t.Helper()
	got, err := readJobs(name, content, target)
	if len(got) == 0 && err == nil {
		t.Error("neither jobs nor an error")
	}
	rejected := map[int]bool{}
	if file, ok := errors.AsType[*importer.FileError](err); ok {
		for _, fault := range file.Faults {
			rejected[fault.Line] = true
		}
	}
	previous := 0
	for _, job := range got {
		if _, err := payload.Call(job.Request); err != nil || job.Request.Key == "" || !slices.Contains(apps, job.Request.App) {
			t.Errorf("accepted %+v: %v", job, err)
		}
		if job.Line <= previous || rejected[job.Line] {
			t.Errorf("line %d is out of order, or both accepted and rejected", job.Line)
		}
		previous = job.Line
	}
	if again, _ := readJobs(name, content, target); !slices.Equal(keySet(again), keySet(got)) {
		t.Error("a second import has other keys, and would queue the jobs again")
	}

	sessions, _ := readSessions(name, content)
	for _, s := range sessions {
		if text.CheckName(s.Name) != nil || !slices.Contains(apps, s.App) || len(strings.Fields(s.Request.AccessToken)) != 1 {
			t.Errorf("accepted %+v", s)
		}
	}
}

func FuzzCSV(f *testing.F) {
	for _, seed := range []string{
		"id,price,startTime\n7091800003790954036,1.10,2027/1/5 8:00\n7.09E+18,#N/A,1/5/27\n合计,1\n",
		"sep=;\r\n订单;;\r\nid;note\r\n=\"007\";\"a\r\n\"\"b\"\r\n'008;x\"y\r\n", "id\tq\r1\t\r", "\xff\xfei\x00d\x00\n\x001\x00", "\xb5\xea\n1\n",
		"app,name,access_token,refresh_token,expires_at\nerp,主店,abc,def,2027-01-05\nerp,主店,a b\n", "a，b\n\"",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, content string) { checkImport(t, "a.csv", content) })
}

func FuzzJSONLines(f *testing.F) {
	for _, seed := range []string{
		`{"app":"erp","method":"a.add","params":{"id":7091800003790954036},"key":"k","run_at":"2027-01-05"}` + "\n\n" + `{"key":"k","priority":1}`,
		`{"body":"<a/>","files":{"f":{"name":"a","content":"AAE="}},"idempotent":true}` + "\r\n{}\n{}", `{"app":“erp”}`, `{"params":{"a":1}} x`, `{"app":`, "｛\n[1]",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, content string) { checkImport(t, "a.jsonl", content) })
}

// A token that lands in another column is still a token.
func FuzzSessionsNeverQuoteAToken(f *testing.F) {
	for _, seed := range []string{"erp,main,$ x,$", "$,main,a", "erp,$/+=,a", "erp,main,a,b,$", "erp,main,a,b,,$", `erp,"$`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, rows string) {
		const token = "Zq7Wx9Kv3Jm5Yp1Rt8"
		content := "app,name,access_token,refresh_token,expires_at\n" + strings.ReplaceAll(rows, "$", token)
		if _, err := readSessions("a.csv", content); err != nil {
			for line := range strings.Lines(err.Error()) {
				// A cell that is a valid name is shown as a name.
				if strings.Contains(line, token) && !strings.Contains(line, "is also on line") {
					t.Errorf("the token shows in %q", line)
				}
			}
		}
	})
}

const (
	seedBook   = `<workbook xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships"><workbookPr date1904="1"/><sheets><sheet name="a" sheetId="1" r:id="s"/></sheets></workbook>`
	seedShared = `<sst><si><t>id</t></si><si><r><t>a_x000D_</t></r><r><t>t</t></r></si></sst>`
	seedStyles = `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="000"/></numFmts><fonts><font/></fonts><fills><fill/></fills><borders><border/></borders>` +
		`<cellXfs><xf numFmtId="22" fontId="0" fillId="0" borderId="0"/><xf numFmtId="164"/></cellXfs></styleSheet>`
	seedSheet = `<worksheet><row r="1"><c t="s"><v>0</v></c><c r="B1" t="inlineStr"><is><t>date</t></is></c></row>` +
		`<row r="2"><c s="1"><v>7</v></c><c s="0"><v>46392.5</v></c></row><row><c t="b"><v>1</v></c><c t="d"><v>2027-01-05T08:00:00</v></c></row><row><c><f/></c></row></worksheet>`
)

func pack(t *testing.T, book, shared, styles, sheet string) string {
	const relations = `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">`
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	for name, content := range map[string]string{
		"[Content_Types].xml":        `<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types"/>`,
		"xl/theme/theme1.xml":        `<theme xmlns="http://schemas.openxmlformats.org/drawingml/2006/main"/>`,
		"_rels/.rels":                relations + `<Relationship Id="b" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.xml"/></Relationships>`,
		"xl/_rels/workbook.xml.rels": relations + `<Relationship Id="s" Target="worksheets/sheet1.xml"/></Relationships>`,
		"xl/workbook.xml":            strings.Replace(book, "<workbook", `<workbook xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"`, 1),
		"xl/styles.xml":              strings.Replace(styles, "<styleSheet", `<styleSheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"`, 1),
		stringsPart:                  shared, sheetPart: sheet,
	} {
		part, err := archive.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Store})
		check(t, err)
		_, err = io.WriteString(part, content)
		check(t, err)
	}
	check(t, archive.Close())
	return data.String()
}

// FuzzWorkbook changes the XML, since a changed archive only fails its checksums.
func FuzzWorkbook(f *testing.F) {
	f.Add(seedBook, seedShared, seedStyles, seedSheet)
	for _, change := range [][2]string{
		{`fontId="0"`, `fontId="-1"`}, {`fillId="0"`, `fillId="-1"`}, {`borderId="0"`, `borderId="-1"`}, {`<fill/>`, `<fill><gradientFill/></fill>`},
		{`<font/>`, `<font><color theme="-1"/><u/></font>`}, {`s="1"`, `s="-1"`}, {`r="B1"`, `r="XFD1"`}, {`r="B1"`, `r="ZZZZZZZZZZZZZZ1"`},
		{`r="2"`, `r="9223372036854775807"`}, {`46392.5`, `-1e14`}, {`<v>0<`, `<v>9<`}, {`r:id="s"`, `state="hidden"`},
	} {
		r := strings.NewReplacer(change[:]...)
		f.Add(r.Replace(seedBook), seedShared, r.Replace(seedStyles), r.Replace(seedSheet))
	}
	f.Fuzz(func(t *testing.T, book, shared, styles, sheet string) {
		checkImport(t, "a.xlsx", pack(t, book, shared, styles, sheet))
	})
}

func TestFuzzSeedIsAWorkbook(t *testing.T) {
	got, _ := readJobs("a.xlsx", pack(t, seedBook, seedShared, seedStyles, seedSheet), target)
	if want := `{"date":"2031-01-06 12:00:00","id":"007"} {"date":"2027-01-05 08:00:00","id":"true"}`; params(got) != want {
		t.Errorf("got %s, want %s", params(got), want)
	}
}

func TestSheetsThatShareTheirCellsAreRefused(t *testing.T) {
	book := strings.Replace(seedBook, "</sheets>", `<sheet name="b" sheetId="2" r:id="s"/></sheets>`, 1)
	if _, err := readJobs("a.xlsx", pack(t, book, seedShared, seedStyles, seedSheet), target); err == nil || !strings.Contains(err.Error(), "not a whole") {
		t.Errorf("got %v", err)
	}
}
