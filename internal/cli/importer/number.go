package importer

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

// precision is how many digits of a number a spreadsheet keeps.
const precision = 15

// A cellFormat is the part of a cell's style that changes what the cell means.
type cellFormat struct {
	date, clock          bool
	digits               int  // the width to pad to with zeros, as in a postal code
	decorated            bool // it also adds text to such a code, as "SKU-"000 does
	elapsed              bool // hours that go past 24
	invisible, struckOut bool
}

var (
	// literals are the parts of a format code that are shown as they are, or set a colour or locale.
	literals       = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].|general|g/通用格式`)
	paddedCode     = regexp.MustCompile(`^[0 -]*00[0 -]*$`)
	colourOrLocale = regexp.MustCompile(`\[[^\]]*\]|_.`)
	onlyZeros      = regexp.MustCompile(`^0{2,32}$`)
)

func (w *workbook) format(style int) cellFormat {
	f, known := w.formats[style]
	if known {
		return f
	}
	s, err := w.file.GetStyle(style)
	f.struckOut = err == nil && s.Font != nil && s.Font.Strike
	switch {
	case err != nil: // a workbook need not have styles
	case s.CustomNumFmt != nil:
		code := literals.ReplaceAllString(strings.ToLower(*s.CustomNumFmt), "")
		f.clock = strings.ContainsAny(code, "hs")
		f.date = strings.ContainsAny(code, "yd") || !f.clock && strings.Contains(code, "m")
		f.digits = len(onlyZeros.FindString(code))
		f.decorated = paddedCode.MatchString(code) && !onlyZeros.MatchString(colourOrLocale.ReplaceAllString(*s.CustomNumFmt, ""))
		f.elapsed = strings.Contains(strings.ToLower(*s.CustomNumFmt), "[h")
		f.invisible = *s.CustomNumFmt == ";;;"
	default:
		// The formats from 27 to 36 and from 50 to 58 are built into the East Asian editions.
		in := func(first, last int) bool { return first <= s.NumFmt && s.NumFmt <= last }
		f.clock = in(18, 22) || in(32, 35) || in(45, 47) || in(55, 56)
		f.date = in(14, 17) || in(22, 22) || in(27, 31) || in(36, 36) || in(50, 54) || in(57, 58)
		f.elapsed = in(46, 46)
	}
	w.formats[style] = f
	return f
}

// number returns a numeric cell's value, not the rounded one that is displayed.
func (w *workbook) number(c xmlCell) (string, error) {
	n, err := strconv.ParseFloat(strings.TrimSpace(c.saved()), 64)
	if err != nil || math.IsNaN(n) {
		return "", errors.New("the cell is marked as a number and is not one; type it again")
	}
	if math.Abs(n) >= math.Pow10(precision) {
		return "", fmt.Errorf("the cell holds %w", errRoundedNumber)
	}
	f := w.format(c.Style)
	if f.decorated {
		return "", errors.New("the cell's format adds text to its number, and either could be meant; format it as Text, and type it again")
	}
	if f.elapsed && n >= 0 {
		seconds := int64(math.Round(min(n, math.MaxInt32) * 24 * 60 * 60))
		return fmt.Sprintf("%02d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60), nil
	}
	if f.clock && !f.date && n >= 0 && n < 1 {
		return time.Unix(int64(math.Round(n*24*60*60)), 0).UTC().Format(time.TimeOnly), nil
	}
	if f.date || f.clock {
		const year10000 = 2_958_466
		t, err := excelize.ExcelDateToTime(n, w.date1904)
		if err != nil || n >= year10000 {
			return "", errors.New("the cell is formatted as a date and is not one; format it as Text, and type it again")
		}
		return f.formatTime(t.Round(time.Second)), nil
	}
	// 0.1+0.2 is stored with seventeen digits, of which the last two are rounding error.
	n, _ = strconv.ParseFloat(strconv.FormatFloat(n, 'g', precision, 64), 64)
	if f.digits > 0 && n >= 0 && n == math.Trunc(n) {
		return fmt.Sprintf("%0*.0f", f.digits, n), nil
	}
	return strconv.FormatFloat(n, 'f', -1, 64), nil
}

// formatTime writes a date cell as the platforms do.
func (f cellFormat) formatTime(t time.Time) string {
	if !f.clock && t.Equal(t.Truncate(24*time.Hour)) {
		return t.Format(time.DateOnly)
	}
	return t.Format(time.DateTime)
}
