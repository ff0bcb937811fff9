package imports

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/signpace/signpace/internal/text"
	"github.com/signpace/signpace/internal/wire"
)

// A Session is one row of a file of sessions.
type Session struct {
	Line      int
	App, Name string
	Request   wire.SessionRequest
}

// The first three columns are required.
var sessionColumns = []string{"app", "name", "access_token", "refresh_token", "expires_at"}

// Sessions reads CSV with a header, whose rows must be of the given apps. Bad
// rows are reported as a *FileError, which never quotes a token.
func Sessions(name string, data []byte, apps []string) ([]Session, error) {
	content, err := decode(name, data)
	if err != nil {
		return nil, err
	}
	var bad faults
	t := readCSV(content, &bad)
	if err := checkSessionHeader(t.header); err != nil {
		bad.add(max(t.header.line, 1), err)
		return nil, bad.err(name)
	}
	var sessions []Session
	firstLine := map[[2]string]int{}
	for _, r := range t.rows {
		cell := func(column string) string { return strings.TrimSpace(t.cell(r, column)) }
		s := Session{Line: r.line, App: cell("app"), Name: cell("name"), Request: wire.SessionRequest{
			AccessToken: cell("access_token"), RefreshToken: cell("refresh_token"), ExpiresAt: cell("expires_at"),
		}}
		id := [2]string{s.App, s.Name}
		if err := s.check(apps); err != nil {
			bad.add(r.line, err)
		} else if first := firstLine[id]; first != 0 {
			bad.add(r.line, fmt.Errorf("%s/%s is also on line %d; keep one of them", s.App, s.Name, first))
		} else {
			firstLine[id] = r.line
			sessions = append(sessions, s)
		}
	}
	if err := bad.err(name); err != nil {
		return nil, err
	}
	if len(sessions) == 0 {
		return nil, fmt.Errorf("%s has no sessions under its header", name)
	}
	return sessions, nil
}

func checkSessionHeader(header row) error {
	want := strings.Join(sessionColumns, ",")
	for i, column := range header.cells {
		header.cells[i] = strings.ToLower(column)
	}
	for _, column := range sessionColumns[:3] {
		if !slices.Contains(header.cells, column) {
			return fmt.Errorf("there is no column %s; the first row must name the columns, as in %s", column, want)
		}
	}
	for _, column := range header.cells {
		if !slices.Contains(sessionColumns, column) {
			return fmt.Errorf("column %q is not known; the columns are %s", column, want)
		}
	}
	return nil
}

// check does not quote a cell that makes no sense, because it is a token when
// the columns have slipped.
func (s Session) check(apps []string) error {
	if !slices.Contains(apps, s.App) {
		return fmt.Errorf("app: the cell is not one of %s", strings.Join(apps, ", "))
	}
	if err := text.CheckName(s.Name); err != nil {
		return fmt.Errorf("name: %w", err)
	}
	switch r := s.Request; {
	case r.AccessToken == "":
		return errors.New("access_token: the cell is empty")
	case strings.ContainsFunc(r.AccessToken+r.RefreshToken, unicode.IsControl):
		return errors.New("a token holds a line break or other control character; copy it again")
	case r.ExpiresAt == "":
		return nil
	}
	if _, err := text.ParseTime(s.Request.ExpiresAt); err != nil {
		return errors.New(`expires_at: the cell is not a time; write "2027-01-05 08:00:00" (GMT+8) or "2027-01-05T00:00:00Z"`)
	}
	return nil
}
