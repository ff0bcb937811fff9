package importer

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// A Mapping sends a column as a parameter. With no parameter, the column is not sent.
type Mapping struct {
	Column, Param string
	// JSON sends the cell as a JSON value, such as a number, instead of as text.
	JSON bool
}

var chinese = regexp.MustCompile(`\p{Han}`)

// namedColumns returns the columns that the options refer to.
func (o JobOptions) namedColumns() []string {
	var names []string
	for _, m := range o.Map {
		names = append(names, m.Column)
	}
	if o.SessionColumn != "" {
		names = append(names, o.SessionColumn)
	}
	return names
}

// A plan says what each column of a table of jobs is for. Columns count from 0.
type plan struct {
	params  []string // "" for a column that is not sent
	asJSON  []bool   // as the column's Mapping says
	session int      // -1 if there is none
	earlier int      // the column jobColumn of a file of failed rows, or -1
}

func newPlan(t table, opts JobOptions, report *Report) (plan, error) {
	header := t.header
	for _, name := range opts.namedColumns() {
		if header.index(name) < 0 {
			return plan{}, fmt.Errorf("there is no column %q; the columns are %s", name, list(header.cells))
		}
	}
	p := plan{params: make([]string, len(header.cells)), session: -1, earlier: slices.Index(header.cells, jobColumn)}
	p.asJSON = make([]bool, len(header.cells))
	if opts.SessionColumn != "" {
		p.session = header.index(opts.SessionColumn)
	}
	mapped := map[int]bool{}
	for _, m := range opts.Map {
		i := header.index(m.Column)
		if mapped[i] {
			return p, fmt.Errorf("column %q is mapped twice; keep one --map for it", header.cells[i])
		}
		mapped[i] = true
		p.params[i] = m.Param
		p.asJSON[i] = m.JSON
	}
	var asSpelt, unsent []string
	for i, name := range header.cells {
		switch {
		case name == "" || mapped[i] || i == p.session || slices.Contains(resultColumns, name):
		case p.session < 0 && t.namesOtherShops(i, opts):
			return p, fmt.Errorf("column %q names shops, but every row would go to one session; "+
				"give --session-column %[2]s, or --map %[2]s=PARAM to send it, or --map %[2]s= to leave it out", name, name)
		case len(opts.Map) > 0 && chinese.MatchString(name):
			unsent = append(unsent, name)
		case t.isHidden(i + 1):
			return p, fmt.Errorf("column %q is hidden; give --map %[2]s=%[2]s to send it, or --map %[2]s= to leave it out", name, name)
		default:
			p.params[i] = name
			asSpelt = append(asSpelt, name)
		}
	}
	if len(unsent) > 0 {
		report.notef("These columns have no --map, and are not sent: %s.", list(unsent))
	}
	if err := checkParameters(asSpelt, report); err != nil {
		return p, err
	}
	return p, p.check(header, opts.OrderingKey)
}

func (p plan) check(header row, orderingKey []string) error {
	for i, param := range p.params {
		if first := slices.Index(p.params, param); param != "" && first < i {
			return fmt.Errorf("columns %q and %q both give the parameter %s; leave one out with --map COLUMN=", header.cells[first], header.cells[i], param)
		}
	}
	for _, name := range orderingKey {
		if !slices.Contains(p.params, name) {
			return fmt.Errorf("no column gives %q, which --ordering-key names; the parameters are %s", name, list(p.params))
		}
	}
	return nil
}

// checkParameters cannot correct a name: "Sku Id" is skuId on one platform and sku_id on another.
func checkParameters(names []string, report *Report) error {
	for _, name := range names {
		if strings.ContainsFunc(name, unicode.IsSpace) {
			return fmt.Errorf("column %q has a space in its name; spell it as the method's documentation spells the parameter, or use --map", name)
		}
	}
	capitalized := func(name string) bool { return 'A' <= name[0] && name[0] <= 'Z' }
	if i := slices.IndexFunc(names, capitalized); i >= 0 {
		report.notef("Column %q is sent as spelt; check that the platform writes it with a capital.", names[i])
	}
	return nil
}

// shopHeaders are in normalized form. shop_name is not one, since methods have such a parameter.
var shopHeaders = []string{"shop", "session", "店铺", "店铺名", "店铺名称", "店名", "所属店铺", "网店", "会话", "会话名", "会话名称"}

// namesOtherShops reports whether a column says that rows are meant for another
// session than the one that they would all go to.
func (t table) namesOtherShops(column int, opts JobOptions) bool {
	if !slices.Contains(opts.AppsWithSessions, opts.App) || !slices.Contains(shopHeaders, normalizeHeader(t.header.cells[column])) {
		return false
	}
	shops := map[string]bool{opts.Session: true}
	for _, r := range t.rows {
		shops[r.cell(column)] = true
	}
	delete(shops, "")
	return len(shops) > 1
}

// repeatsNames reports whether r holds the name of every parameter, as the row under mapped labels may.
func (p plan) repeatsNames(r row) bool {
	for i, param := range p.params {
		if param != "" && r.cell(i) != param {
			return false
		}
	}
	return list(p.params) != ""
}

func (t table) isHidden(column int) bool {
	return slices.ContainsFunc(t.hiddenColumns, func(c columnRange) bool { return c.First <= column && column <= c.Last })
}

// list joins the names that are not empty.
func list(names []string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == "" }), ", ")
}
