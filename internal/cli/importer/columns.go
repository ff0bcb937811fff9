package importer

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"golang.org/x/text/width"
)

// A column is a column of a table of sessions.
type column string

const (
	appColumn     column = "app"
	nameColumn    column = "name"
	accessColumn  column = "access_token"
	refreshColumn column = "refresh_token"
	expiryColumn  column = "expires_at"
	sellerColumn  column = "seller_id"

	allColumns = "app,name,access_token,refresh_token,expires_at,seller_id"
)

// spellings lists the accepted headers of each column, in normalized form. The
// column's own name is first.
var spellings = map[column][]string{
	appColumn:     {"app", "appname", "应用", "应用名", "应用名称"},
	nameColumn:    {"name", "shop", "shopname", "sessionname", "名称", "店铺", "店铺名", "店铺名称", "店名", "会话", "会话名", "会话名称"},
	accessColumn:  {"accesstoken", "token", "sessionkey", "访问令牌", "授权令牌", "令牌"},
	refreshColumn: {"refreshtoken", "刷新令牌", "刷新token"},
	expiryColumn:  {"expiresat", "expires", "expiry", "expiretime", "过期时间", "到期时间", "失效时间", "过期日期", "到期日期", "到期日", "有效期至"},
	sellerColumn:  {"sellerid", "卖家id"},
}

var (
	// decoration is spacing, the star of a required field, and a remark in brackets.
	decoration         = regexp.MustCompile(`\(.*\)|[^\pL\d]`)
	optionalColumnHint = regexp.MustCompile(`token|refresh|expir|令牌|刷新|过期|到期|有效期`)
)

func normalizeHeader(header string) string {
	return decoration.ReplaceAllString(strings.ToLower(width.Fold.String(header)), "")
}

// valuePrefix starts the header of a column that holds one of the sessions' own values.
const valuePrefix = "values."

// columnOf returns "" for a header that is not known.
func columnOf(header string) column {
	if strings.HasPrefix(header, valuePrefix) {
		return column(header)
	}
	header = normalizeHeader(header)
	for c, names := range spellings {
		if slices.Contains(names, header) {
			return c
		}
	}
	return ""
}

// sessionHeader finds the first row that names two of the columns.
func sessionHeader(rows []row) int {
	return slices.IndexFunc(rows, func(r row) bool {
		known := slices.DeleteFunc(slices.Clone(r.cells), func(cell string) bool { return columnOf(cell) == "" })
		return len(known) >= 2
	})
}

// mayBeMisspelt reports whether an unknown header may be meant as the optional column c.
func mayBeMisspelt(header string, c column) bool {
	header = normalizeHeader(header)
	if c == sellerColumn {
		return levenshtein.ComputeDistance(header, spellings[c][0]) <= 1 // at 2, "seller" would be one
	}
	return optionalColumnHint.MatchString(header) || levenshtein.ComputeDistance(header, spellings[c][0]) <= 2
}

// A layout says where each column is, counted from 1.
type layout map[column]int

// newLayout ignores the other columns of a shop list, but not one that may be
// a misspelling: a session without its refresh token would expire without warning.
func newLayout(header row, required []column, report *Report) (layout, error) {
	columns := layout{}
	var others []string
	for i, name := range header.cells {
		switch c := columnOf(name); {
		case name == "":
		case c == "":
			others = append(others, name)
		case columns[c] > 0:
			return nil, fmt.Errorf("columns %d and %d both mean %s; rename one", columns[c], i+1, c)
		default:
			columns[c] = i + 1
		}
	}
	// Until these are found, the row may be tokens rather than names.
	for _, c := range required {
		if columns[c] == 0 {
			return nil, fmt.Errorf("there is no column %s; a row at the top must name the columns, as in %s", c, allColumns)
		}
	}
	for _, name := range others {
		for _, c := range []column{refreshColumn, expiryColumn, sellerColumn} {
			if columns[c] == 0 && mayBeMisspelt(name, c) {
				return nil, fmt.Errorf("column %q is not known; rename or remove it: the columns are %s", name, allColumns)
			}
		}
	}
	if len(others) > 0 {
		report.notef("These columns were not read: %s.", strings.Join(others, ", "))
	}
	return columns, nil
}
