package importer

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/util/charset"
)

// A File is a file to import. Its format is detected from its content, because the
// file extension is often wrong.
type File struct {
	Name string // for messages
	Data []byte
	// Sheet chooses among a workbook's sheets. It is needed only if several could be meant.
	Sheet string
}

func (f File) isWorkbook() bool { return bytes.HasPrefix(f.Data, []byte("PK\x03\x04")) }

// text returns the content as UTF-8, whichever encoding it was saved in.
func (f File) text() (string, error) {
	if bytes.HasPrefix(f.Data, []byte("\xd0\xcf\x11\xe0")) {
		return "", errors.New("this is an old .xls or .et workbook, or one with a password; save it as .xlsx or CSV, without a password")
	}
	if f.Sheet != "" {
		return "", errors.New("a sheet was named, but this is not an .xlsx workbook")
	}
	data, err := charset.Decode(f.Data)
	if err != nil {
		return "", err
	}
	content := strings.TrimRight(string(data), "\x1a") // DOS's end of file
	if strings.HasPrefix(strings.TrimSpace(content), "<") {
		return "", errors.New("this is a web page or XML, as some systems export under the name .xls; open it, and save it as .xlsx or CSV")
	}
	if !strings.Contains(content, "\r\n") && strings.Count(content, "\r") > strings.Count(content, "\n") {
		content = strings.ReplaceAll(content, "\r", "\n") // Excel's "CSV (Macintosh)"
	}
	return content, nil
}

func (f File) table(find headerFinder, report *Report) (table, error) {
	if !f.isWorkbook() {
		content, err := f.text()
		return newTable(readCSV(content, find), find, report), err
	}
	sheets, err := readWorkbook(f.Data, f.Sheet)
	if err != nil {
		return table{}, err
	}
	withHeader := slices.DeleteFunc(slices.Clone(sheets), func(s sheet) bool { return find(s.rows) < 0 })
	switch {
	case len(sheets) == 0:
		return table{}, nil
	case len(withHeader) == 0:
		withHeader = sheets[:1]
	case len(withHeader) > 1:
		var names []string
		for _, s := range withHeader {
			names = append(names, s.name)
		}
		return table{}, fmt.Errorf("the sheets %q all hold rows; choose one with --sheet", names)
	case len(sheets) > 1:
		report.notef("Only the sheet %q was read.", withHeader[0].name)
	}
	return newTable(withHeader[0].rows, find, report), nil
}
