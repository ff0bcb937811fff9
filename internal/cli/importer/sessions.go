package importer

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

// A Session is one row of a file of sessions.
type Session struct {
	Line      int
	App, Name string
	Request   apitypes.SessionRequest
}

// SessionOptions says how rows become sessions.
type SessionOptions struct {
	// Apps names the apps that have sessions.
	Apps []string
	// App is the default for rows that name no app.
	App string
	// Replace lets another seller take over a session that exists.
	Replace bool
}

// Sessions reads a table of sessions. It returns the good rows, and a report of
// the others which never quotes a token. An error means that the file could not
// be read at all.
func Sessions(file File, opts SessionOptions) ([]Session, *Report, error) {
	report := &Report{name: file.Name}
	t, err := file.table(sessionHeader, report)
	switch {
	case err != nil:
		return nil, nil, fmt.Errorf("%s: %w", file.Name, err)
	case len(report.faults) > 0:
		return nil, report, nil
	}
	required := []column{appColumn, nameColumn, accessColumn}
	if opts.App != "" {
		required = required[1:]
	}
	columns, err := newLayout(t.header, required, report)
	if err != nil {
		report.Reject(max(t.header.line, 1), err)
		return nil, report, nil
	}
	if len(t.rows) == 0 {
		return nil, nil, fmt.Errorf("%s has no sessions under its header", file.Name)
	}
	for i, r := range t.rows {
		if r.filled() == 1 {
			t.rows[i].doubt = loneCell
		}
	}
	t.choice.refuseDoubts(t.rows)
	var sessions []Session
	firstLine := map[[2]string]int{}
	for _, r := range t.rows {
		s, err := columns.session(t.checkRow(r), opts)
		id := [2]string{s.App, s.Name}
		if err != nil {
			report.Reject(r.line, err)
		} else if first := firstLine[id]; first != 0 {
			report.Reject(r.line, fmt.Errorf("%s/%s is also on line %d; keep one of them", s.App, s.Name, first))
		} else {
			firstLine[id] = r.line
			sessions = append(sessions, s)
		}
	}
	return sessions, report, nil
}

func (columns layout) session(r row, opts SessionOptions) (Session, error) {
	if r.err != nil {
		return Session{}, r.err
	}
	cell := func(c column) string { return r.cell(columns[c] - 1) }
	var values map[string]string
	for _, c := range slices.SortedFunc(maps.Keys(columns), func(a, b column) int { return columns[a] - columns[b] }) {
		if err := r.faults[columns[c]]; err != nil {
			return Session{}, fmt.Errorf("%s: %w", c, err)
		}
		if errorValue.MatchString(cell(c)) {
			return Session{}, fmt.Errorf("%s: %w", c, checkCell(cell(c), false))
		}
		if isRoundedNumber(cell(c)) {
			return Session{}, fmt.Errorf("%s: the cell holds %w", c, errRoundedNumber)
		}
		if name, isValue := strings.CutPrefix(string(c), valuePrefix); isValue && cell(c) != "" {
			if values == nil {
				values = map[string]string{}
			}
			values[name] = withoutZeroFraction(cell(c))
		}
	}
	s := Session{
		Line: r.line,
		App:  cmp.Or(cell(appColumn), opts.App),
		Name: cell(nameColumn),
		Request: apitypes.SessionRequest{
			AccessToken:  cell(accessColumn),
			RefreshToken: cell(refreshColumn),
			ExpiresAt:    cell(expiryColumn),
			SellerID:     withoutZeroFraction(cell(sellerColumn)),
			Values:       values,
			Replace:      opts.Replace,
		},
	}
	return s, s.check(opts.Apps)
}

// withoutZeroFraction keeps 111.0 from being taken for another shop than 111.
func withoutZeroFraction(id string) string {
	if m := wholeNumber.FindStringSubmatch(id); m != nil {
		return m[1] + m[2]
	}
	return id
}

// check does not quote an invalid cell, because the cell may hold a token if the
// columns are shifted.
func (s Session) check(apps []string) error {
	if !slices.Contains(apps, s.App) {
		return fmt.Errorf("app: the cell is not one of the apps that have sessions: %s", cmp.Or(strings.Join(apps, ", "), "there are none"))
	}
	if s.Name == "" {
		return errors.New("name: the cell is empty")
	}
	if text.CheckName(s.Name) != nil {
		return fmt.Errorf("name: the cell is not a name; write up to %d bytes, not only dots, with no slash or control character", text.MaxName)
	}
	r := s.Request
	if r.AccessToken == "" {
		return errors.New("access_token: the cell is empty")
	}
	if err := cmp.Or(checkToken(accessColumn, r.AccessToken), checkToken(refreshColumn, r.RefreshToken)); err != nil {
		return err
	}
	if _, err := text.ParseTime(r.ExpiresAt); err != nil && r.ExpiresAt != "" {
		return errors.New(`expires_at: the cell is not a time with the year first; write "2027-01-05 08:00:00" (GMT+8) or "2027-01-05T00:00:00Z"`)
	}
	return nil
}

func checkToken(c column, token string) error {
	var cause string
	switch {
	case len(token) > apitypes.MaxToken:
		cause = fmt.Sprintf("%d bytes, over the limit of %d", len(token), apitypes.MaxToken)
	case strings.ContainsAny(token, fullWidthQuotes):
		cause = "a full-width quote"
	case strings.ContainsAny(token, "\r\n"):
		cause = "a line break"
	case strings.ContainsFunc(token, unicode.IsSpace):
		cause = "a stray space"
	case strings.ContainsFunc(token, func(r rune) bool { return !unicode.IsGraphic(r) }):
		cause = "an invisible character"
	case strings.ContainsFunc(token, func(r rune) bool { return r > unicode.MaxASCII }):
		cause = "a Chinese, full-width or accented character"
	default:
		return nil
	}
	return fmt.Errorf("%s: the token has %s; copy it again", c, cause)
}
