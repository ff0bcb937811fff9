package importer

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// A small archive can unpack to any size (a zip bomb), so three limits apply.
const (
	maxUnpacked = 128 << 20 // bytes of XML
	maxElements = 4_000_000 // each becomes a struct, however short it is
	maxCells    = 256 << 20 // bytes of cells, since one string may fill them all
)

var errTooLarge = errors.New("the workbook unpacks to more than can be read safely; split it, or save it as CSV")

// A workbook is an open .xlsx file. excelize reads its structure and styles. The
// cells are streamed here, because excelize tells a number from text only by
// building the whole grid, and skips a damaged sheet without an error.
type workbook struct {
	file        *excelize.File
	paths       map[string]string // of parts, by relationship
	strings     []string
	formats     map[int]cellFormat // by style
	date1904    bool
	calculation calculation
	bytesLeft   int // what is left of maxCells
}

type sheet struct {
	name          string
	isText        bool // it is a CSV file
	rows          []row
	hiddenColumns []columnRange
}

// readWorkbook returns the sheet that is named, or else every visible one that holds rows.
func readWorkbook(data []byte, only string) ([]sheet, error) {
	if err := checkArchive(data); err != nil {
		return nil, err
	}
	// With equal limits nothing is unpacked to disk, where tokens must not go.
	file, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: maxUnpacked, UnzipXMLSizeLimit: maxUnpacked})
	if err != nil {
		return nil, damaged(err)
	}
	defer file.Close()
	w := &workbook{
		file:      file,
		paths:     map[string]string{},
		formats:   map[int]cellFormat{},
		bytesLeft: maxCells,
	}
	if err := w.load(); err != nil {
		return nil, damaged(err)
	}
	if names := file.GetSheetList(); only != "" && !slices.Contains(names, only) {
		return nil, fmt.Errorf("there is no sheet %q; the sheets are %q", only, names)
	}
	var sheets []sheet
	for _, s := range file.WorkBook.Sheets.Sheet {
		visible := s.State == "" || s.State == "visible"
		wanted := s.Name == only || only == "" && visible
		if !wanted {
			continue
		}
		read, err := w.readSheet(w.part(w.paths[s.ID]))
		// Each part is read once, or many sheets could refer to one large part and multiply the work.
		file.Pkg.Delete(w.paths[s.ID])
		if err != nil {
			return nil, damaged(err)
		}
		if len(read.rows) > 0 {
			read.name = s.Name
			sheets = append(sheets, read)
		}
	}
	return sheets, nil
}

func damaged(err error) error {
	if errors.Is(err, errTooLarge) {
		return err
	}
	return fmt.Errorf("this is not a whole .xlsx workbook (%w); open it, and save it as .xlsx or CSV", err)
}

// checkArchive measures an archive without keeping any of it. The zip reader
// refuses a part that outgrows its declared size.
func checkArchive(data []byte) error {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return damaged(err)
	}
	bytesLeft := uint64(maxUnpacked)
	var elements elementCounter
	for _, part := range archive.File {
		if part.UncompressedSize64 > bytesLeft {
			return errTooLarge
		}
		bytesLeft -= part.UncompressedSize64
		content, err := part.Open()
		if err != nil {
			return damaged(err)
		}
		_, err = io.Copy(&elements, content)
		if err := errors.Join(err, content.Close()); err != nil {
			return damaged(err)
		}
		if elements > maxElements {
			return errTooLarge
		}
	}
	return nil
}

// An elementCounter counts the elements of the XML written to it.
type elementCounter int

func (n *elementCounter) Write(p []byte) (int, error) {
	*n += elementCounter(bytes.Count(p, []byte("<")) - bytes.Count(p, []byte("</")))
	return len(p), nil
}

func (w *workbook) part(name string) []byte {
	value, _ := w.file.Pkg.Load(name)
	data, _ := value.([]byte)
	return data
}

// load reads what the sheets share.
func (w *workbook) load() error {
	props, err := w.file.GetWorkbookProps()
	if err != nil {
		return err
	}
	w.date1904 = props.Date1904 != nil && *props.Date1904
	w.calculation = calculationOf(w.file)
	var relations struct {
		Items []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:",attr"`
		} `xml:"Relationship"`
	}
	if xml.Unmarshal(w.part("xl/_rels/workbook.xml.rels"), &relations) != nil || len(w.file.GetSheetList()) == 0 {
		return errors.New("it has no sheets")
	}
	for _, r := range relations.Items {
		target, absolute := strings.CutPrefix(r.Target, "/")
		if !absolute {
			target = path.Join("xl", target)
		}
		w.paths[r.ID] = target
	}
	return decodeEach(w.part("xl/sharedStrings.xml"), visitors{"si": visit(func(s richText) error {
		w.strings = append(w.strings, s.String())
		return nil
	})})
}

// spend charges the memory or work that cells take against maxCells.
func (w *workbook) spend(bytes int) error {
	w.bytesLeft -= bytes
	if w.bytesLeft < 0 {
		return errTooLarge
	}
	return nil
}

// visitors holds what to do with each element, by its name.
type visitors map[string]func(*xml.Decoder, *xml.StartElement) error

func visit[T any](use func(T) error) func(*xml.Decoder, *xml.StartElement) error {
	return func(dec *xml.Decoder, start *xml.StartElement) error {
		var element T
		if err := dec.DecodeElement(&element, start); err != nil {
			return err
		}
		return use(element)
	}
}

// decodeEach decodes the elements that have a visitor, one at a time.
func decodeEach(data []byte, byName visitors) error {
	dec := xml.NewDecoder(bytes.NewReader(data))
	for {
		token, err := dec.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if start, ok := token.(xml.StartElement); ok && byName[start.Name.Local] != nil {
			if err := byName[start.Name.Local](dec, &start); err != nil {
				return err
			}
		}
	}
}
