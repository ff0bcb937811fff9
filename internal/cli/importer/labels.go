package importer

import (
	"errors"
	"regexp"
	"slices"
	"strings"
)

// labelDepth is how many rows of labels and units may stand next to the header.
const labelDepth = 3

var (
	chinese      = regexp.MustCompile(`\p{Han}`)
	number       = regexp.MustCompile(`^-?\d+(\.\d+)?$`)
	compoundName = regexp.MustCompile(`^[a-z]+([A-Z_.][A-Za-z]*)+\d?$`)
	nameWord     = regexp.MustCompile(`^[a-z][A-Za-z_.]*\d?$`)

	// labelWord matches a label or a unit, after normalizeHeader.
	labelWord = regexp.MustCompile(`^\p{Han}*(编码|编号|单号|货号|序号|手机号|号码|条码|id|sku|库存|数量|库存数|库存量|价格|单价|售价|金额|重量|` +
		`时间|日期|名称|标题|备注|店铺|仓库|规格|必填|选填)$|^(单位)?(件|个|元|分|台|套|箱|双|只|条|包|瓶|盒|克|千克|公斤|天)$|` +
		`^(文本|数字|整数|字符串|pcs|units?|kg|g|cny|rmb|yuan|string|int|integer|number|text|required|optional)$`)

	unitSign  = regexp.MustCompile(`^[\p{Sc}%％]$`)
	signature = regexp.MustCompile(`^(制表|制单|填表|填报|审核|审批|复核|经办|负责|导出|打印)(人|日期|时间)\s*[:：]|^制[表单]人?\s*([:：]|$)`)
	remark    = regexp.MustCompile(`^\p{Han}{1,8}\s*[:：]|^共\s*\d+\s*[条行项]|^以下空白`)

	errWordsForNumbers = errors.New("this row has words where the others have numbers or ids; correct it, or remove it if it is not data")
)

// isCode reports whether a cell is a number, an id or a date, which a label never is.
func isCode(cell string) bool {
	return strings.ContainsAny(cell, "0123456789") && !chinese.MatchString(cell)
}

func (r row) hasCode() bool { return slices.ContainsFunc(r.cells, isCode) }

func (r row) hasChinese() bool { return slices.ContainsFunc(r.cells, chinese.MatchString) }

// first returns the index of the first filled cell.
func (r row) first() int { return slices.IndexFunc(r.cells, func(c string) bool { return c != "" }) }

// mostly reports whether more than half of a column's filled cells pass the test.
func mostly(rows []row, column int, test func(string) bool) bool {
	balance := 0
	for _, r := range rows {
		switch cell := r.cell(column); {
		case cell == "":
		case test(cell):
			balance++
		default:
			balance--
		}
	}
	return balance > 0
}

// namesBelowLabels returns the row of parameter names under the Chinese labels in
// rows[at]. If there is none, the labels are the header, and it returns at.
func namesBelowLabels(rows []row, at int) int {
	for i := at + 1; i <= at+labelDepth && i+1 < len(rows); i++ {
		above := rows[i-1]
		r := rows[i]
		below := rows[i+1:]
		if !above.hasChinese() || above.hasCode() {
			break
		}
		if r.filled() < above.filled() || !r.all(nameWord) || below[0].all(nameWord) {
			continue
		}
		// Plain words may be values, so something more must mark them as names.
		for column, cell := range r.cells {
			if compoundName.MatchString(cell) || cell != "" && mostly(below, column, number.MatchString) {
				return i
			}
		}
	}
	return at
}

// A profile says which columns hold numbers or ids. Words in such a column tell a
// row that was written for people from a row of data.
type profile []bool

func newProfile(header row, rows []row) profile {
	data := slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !r.hasCode() })
	p := make(profile, len(header.cells))
	for i := range p {
		p[i] = mostly(data, i, isCode)
	}
	return p
}

func (p profile) holdsCodes(column int) bool { return 0 <= column && column < len(p) && p[column] }

func isLabelWord(cell string) bool {
	bare := strings.Trim(cell, "()（）")
	first, _, _ := strings.Cut(cell, "/")
	return unitSign.MatchString(bare) || slices.ContainsFunc([]string{cell, bare, first}, func(s string) bool { return labelWord.MatchString(normalizeHeader(s)) })
}

// isLabels reports whether r surely holds labels or units.
func (p profile) isLabels(r row) bool {
	if r.hasCode() {
		return false
	}
	words := 0
	for i, cell := range r.cells {
		if isLabelWord(cell) {
			if p.holdsCodes(i) {
				return true
			}
			words++
		}
	}
	return words > 1 && words == r.filled() && r.hasChinese()
}

// isDoubtful reports whether r may hold labels or a remark, in words that are not known here.
func (p profile) isDoubtful(r row) bool {
	misplaced := 0
	for i, cell := range r.cells {
		if p.holdsCodes(i) && chinese.MatchString(cell) {
			misplaced++
		}
	}
	return len(p) > 1 && !r.hasCode() && misplaced > 0 && misplaced >= min(2, r.filled())
}

// footerStart returns the index of the first row of the footer, or len(rows).
func (p profile) footerStart(rows []row) int {
	start := len(rows)
	for i := len(rows) - 1; i > 0; i-- {
		r := rows[i]
		column := r.first()
		cell := r.cell(column)
		unlikeData := p.holdsCodes(column) || column >= len(p)
		switch {
		case totals.MatchString(cell):
			return start
		case signature.MatchString(cell) && (unlikeData || len(p) > 1 && !signature.MatchString(rows[0].cell(column))):
			start = i
		case remark.MatchString(cell) && !r.hasCode() && (unlikeData || r.filled() == 1 && slices.Contains(p, true)):
			start = i
		case r.filled() > 1 || !r.hasChinese():
			return start
		}
	}
	return start
}

// dataRows leaves out the labels, units and footer among the rows under a header,
// and says so. A row at either end that may be one of these is marked as bad.
func dataRows(header row, rows []row, report *Report) []row {
	p := newProfile(header, rows)
	end := p.footerStart(rows)
	var data []row
	var labels, footer []int
	for i, r := range rows {
		atEdge := len(data) == 0 || i == end-1
		switch {
		case i >= end:
			footer = append(footer, r.line)
		case totals.MatchString(r.cell(0)):
			data = append(data, r)
		case p.isLabels(r):
			labels = append(labels, r.line)
		case atEdge && p.isDoubtful(r):
			data = append(data, row{line: r.line, err: errWordsForNumbers})
		default:
			data = append(data, r)
		}
	}
	if len(labels) > 0 {
		report.notef("Left out as labels or units: %s.", Lines(labels))
	}
	if len(footer) > 0 {
		report.notef("Left out as a footer: %s.", Lines(footer))
	}
	return data
}
