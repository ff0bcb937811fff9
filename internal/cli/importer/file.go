package importer

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/encoding"

	"github.com/signpace/signpace/internal/util/charset"
)

// A File is a file to import. Its format is detected from its content, because the
// file extension is often wrong.
type File struct {
	Name string // for messages
	Data []byte
	// Encoding is that of a text file with no byte-order mark. nil means UTF-8.
	Encoding encoding.Encoding
	// Sheet chooses among a workbook's sheets. It is needed only if several could be meant.
	Sheet string
	Rows  RowChoice
}

func (f File) isWorkbook() bool { return bytes.HasPrefix(f.Data, []byte("PK\x03\x04")) }

// text returns the content as UTF-8, with "\n" between lines.
func (f File) text() (string, error) {
	if bytes.HasPrefix(f.Data, []byte("\xd0\xcf\x11\xe0")) {
		return "", errors.New("this is an old .xls or .et workbook, or one with a password; save it as .xlsx or CSV, without a password")
	}
	if f.Sheet != "" {
		return "", errors.New("a sheet was named, but this is not an .xlsx workbook")
	}
	data, err := charset.Decode(f.Data, f.Encoding)
	if invalid, ok := errors.AsType[*charset.InvalidError](err); ok && invalid.NUL {
		return "", fmt.Errorf("%w; if the file is UTF-16, give --encoding utf-16le or utf-16be, and otherwise export it again", err)
	} else if err != nil {
		return "", fmt.Errorf(`%w; name the file's encoding, as in --encoding gbk, or save it from Excel as "CSV UTF-8"`, err)
	}
	content := strings.TrimRight(string(data), "\x1a") // DOS's end of file
	if strings.HasPrefix(strings.TrimSpace(content), "<") {
		return "", errors.New("this is a web page or XML, as some systems export under the name .xls; open it, and save it as .xlsx or CSV")
	}
	return lineEnds.Replace(content), nil
}

// A spreadsheet ends a line at "\r" too, which Excel's "CSV (Macintosh)" writes.
var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// table reads the table whose header find chooses, unless the user has named its line.
func (f File) table(find headerFinder, report *Report) (table, error) {
	if f.isWorkbook() {
		s, err := f.chooseSheet(find, report)
		if err != nil {
			return table{}, err
		}
		return newTable(s, find, f.Rows, report)
	}
	content, err := f.text()
	if err != nil {
		return table{}, err
	}
	return newTable(sheet{rows: readCSV(content, f.Rows.finder(find)), isText: true}, find, f.Rows, report)
}

func (f File) chooseSheet(find headerFinder, report *Report) (sheet, error) {
	sheets, err := readWorkbook(f.Data, f.Sheet)
	if err != nil || len(sheets) == 0 {
		return sheet{}, err
	}
	withHeader := slices.DeleteFunc(slices.Clone(sheets), func(s sheet) bool { return find(s.rows) < 0 })
	if len(withHeader) == 0 {
		return sheets[0], nil
	}
	if len(withHeader) > 1 {
		var names []string
		for _, s := range withHeader {
			names = append(names, s.name)
		}
		return sheet{}, fmt.Errorf("the sheets %q all hold rows; choose one with --sheet", names)
	}
	if len(sheets) > 1 {
		report.notef("Only the sheet %q was read.", withHeader[0].name)
	}
	return withHeader[0], nil
}
