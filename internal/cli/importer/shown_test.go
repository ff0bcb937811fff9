package importer_test

import (
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"github.com/signpace/signpace/internal/cli/importer"
)

func TestOnlyACurrentResultOfAFormulaIsSent(t *testing.T) {
	const (
		excel   = `<calcPr calcId="191029"/>`
		library = `<calcPr calcId="124519" fullCalcOnLoad="1"/>`
		refused = "a:2: num: the formula =B2-C2 in A2 has not been calculated"
	)
	for name, tc := range map[string]struct{ calculation, cell, after, want string }{
		"saved by Excel":         {excel, `<c><f>B2-C2</f><v>48</v></c>`, "", `{"num":"48"}`},
		"a true zero":            {excel, `<c><f>B2-C2</f><v>0</v></c>`, "", `{"num":"0"}`},
		"no formula":             {library, `<c><v>0</v></c>`, "", `{"num":"0"}`},
		"a placeholder":          {library, `<c><f>B2-C2</f><v>0</v></c>`, "", refused},
		"an old result":          {library, `<c><f>B2-C2</f><v>31</v></c>`, "", refused},
		"empty text":             {library, `<c t="str"><f>B2-C2</f><v></v></c>`, "", refused},
		"no result":              {excel, `<c><f>B2-C2</f><v/></c>`, "", refused},
		"no result, as text":     {excel, `<c t="str"><f>B2-C2</f></c>`, "", refused},
		"never in a spreadsheet": {"", `<c><f>B2-C2</f><v>0</v></c>`, "", refused},
		"asked by the sheet":     {excel, `<c><f>B2-C2</f><v>0</v></c>`, `<sheetCalcPr fullCalcOnLoad="true"/>`, refused},
		"interrupted":            {`<calcPr calcCompleted="0"/>`, `<c><f>B2-C2</f><v>3</v></c>`, "", refused},
		"by hand":                {`<calcPr calcMode="manual"/>`, `<c><f>B2-C2</f><v>3</v></c>`, "", "=B2-C2 in A2 may be out of date"},
		"shared":                 {library, `<c><f t="shared" si="0"/><v>0</v></c>`, "", "a:2: num: the formula in A2"},
		"an array":               {library, `<c><f t="array" ref="A2:A3">B2:B3</f><v>0</v></c></row><row><c><v>0</v></c>`, "", "a:3: num: the formula =B2:B3"},
		"with a token":           {library, `<c><f>TRIM("SECRET")</f><v>0</v></c>`, "", `=TRIM("…") in A2`},
	} {
		book := strings.Replace(seedBook, "</workbook>", tc.calculation+"</workbook>", 1)
		sheet := `<worksheet><sheetData><row><c t="str"><v>num</v></c></row><row>` + tc.cell + `</row></sheetData>` + tc.after + `</worksheet>`
		sheet = strings.ReplaceAll(sheet, "<c>", `<c s="2">`) // not the seed's date format
		got, err := readJobs("a", pack(t, book, seedShared, seedStyles, sheet), target)
		result := params(got)
		if err != nil {
			result = err.Error()
		}
		if !strings.Contains(result, tc.want) {
			t.Errorf("%s: got %s, want %s", name, result, tc.want)
		}
	}
}

// stockBook has a title, a header on line 2, and three rows.
func stockBook(t *testing.T) *excelize.File {
	t.Helper()
	f := excelize.NewFile()
	fill(t, f, "Sheet1", []any{"库存表"}, []any{"id", "w", "num"}, []any{"A1", 7, 1}, []any{"A2", 8, 2}, []any{"A3", 9, 4})
	return f
}

func TestMergedCellsGiveWhatTheyShow(t *testing.T) {
	const sevens = `{"id":"A1","num":"1","w":"7"} {"id":"A2","num":"2","w":"7"} {"id":"A3","num":"4","w":"7"}`
	f := stockBook(t)
	check(t, f.MergeCell("Sheet1", "A1", "C1"))
	check(t, f.MergeCell("Sheet1", "B3", "B9"))
	if got := params(jobs(t, "a", save(t, f), target)); got != sevens {
		t.Errorf("got %s", got)
	}

	for name, tc := range map[string]struct{ rows, merges, want string }{
		"covered values": {`<row><c><v>1</v></c><c><v>7</v></c></row><row><c><v>2</v></c><c><v>8</v></c></row>`, `<mergeCell ref="B2:B3"/>`, `{"a":"1","b":"7"} {"a":"2","b":"7"}`},
		"a tall record":  {`<row><c><v>1</v></c><c><v>7</v></c></row><row><c><v>1</v></c></row>`, `<mergeCell ref="A2:A3"/><mergeCell ref="B2:B3"/>`, `{"a":"1","b":"7"}`},
		"across columns": {`<row><c><v>1</v></c></row>`, `<mergeCell ref="A2:XFD2"/>`, "a:2: b: the cell is merged with the one to its left"},
		"an error":       {`<row><c><v>1</v></c><c t="e"><v>#N/A</v></c></row><row><c><v>2</v></c></row>`, `<mergeCell ref="B2:B3"/>`, "a:3: b: the cell shows the error"},
	} {
		sheet := `<worksheet><sheetData><row><c t="str"><v>a</v></c><c t="str"><v>b</v></c></row>` + tc.rows + `</sheetData><mergeCells>` + tc.merges + `</mergeCells></worksheet>`
		got, err := readJobs("a", rewrite(t, workbook(t), map[string]string{sheetPart: sheet}), target)
		if params(got) != tc.want && (err == nil || !strings.Contains(err.Error(), tc.want)) {
			t.Errorf("%s: got %s, %v; want %s", name, params(got), err, tc.want)
		}
	}
}

func TestHiddenRowsNeedAChoice(t *testing.T) {
	f := stockBook(t)
	check(t, f.SetRowVisible("Sheet1", 4, false))
	book := save(t, f)
	_, err := readJobs("a", book, target)
	wantFaults(t, err, "a:4: the row is hidden or filtered out; give --hidden-rows")
	for choice, want := range map[importer.HiddenRows]int{importer.SkipHidden: 2, importer.ReadHidden: 3} {
		if got, err := readChosen(book, importer.RowChoice{Hidden: choice}, target); err != nil || len(got) != want {
			t.Errorf("%s: got %s, %v", choice, params(got), err)
		}
	}
}

func TestAHiddenColumnIsSentOnlyIfItIsMapped(t *testing.T) {
	f := stockBook(t)
	check(t, f.SetColVisible("Sheet1", "B", false))
	book := save(t, f)
	_, err := readJobs("a", book, target)
	wantFaults(t, err, `a:2: column "w" is hidden; give --map w=w`)
	if got := params(jobs(t, "a", book, mapped("w=w"))); !strings.Contains(got, `"w":"7"`) {
		t.Errorf("got %s", got)
	}
}

func TestStylesThatChangeWhatACellShows(t *testing.T) {
	for want, style := range map[string]excelize.Style{
		"a:4: the row has a cell that is struck out": {Font: &excelize.Font{Strike: true}},
		"a:4: w: the cell's format hides its value":  {CustomNumFmt: new(";;;")},
		"a:4: w: the cell's format adds text":        {CustomNumFmt: new(`"WH-"000`)},
	} {
		f := stockBook(t)
		id, err := f.NewStyle(&style)
		check(t, err)
		check(t, f.SetCellStyle("Sheet1", "B4", "B4", id))
		_, err = readJobs("a", save(t, f), target)
		wantFaults(t, err, want)
	}
}
