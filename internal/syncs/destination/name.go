package destination

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// DaySuffix is the time layout of what follows the table's name in the name of a
// JSON Lines file.
const DaySuffix = "-2006-01-02.jsonl"

const (
	maxFileName     = 255 // bytes
	maxPostgresName = 63  // bytes; the server would silently truncate a longer name
	maxMySQLName    = 64  // characters
)

// CheckName says why the table or the files at t cannot have this name.
func (t Target) CheckName(table string) error {
	if t.kind == "" {
		return errNoTarget
	}
	if err := t.kind.checkName(table); err != nil {
		return fmt.Errorf("%q: %w; set `table` or rename the sync", table, err)
	}
	return nil
}

func (k Kind) checkName(name string) error {
	if name == "" || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return errors.New("a name must be visible text")
	}
	switch k {
	case JSONL:
		if strings.ContainsAny(name, `/\`) {
			return errors.New("a file's name cannot contain a slash")
		}
		if limit := maxFileName - len(DaySuffix); len(name) > limit {
			return fmt.Errorf("a file's name has at most %d bytes", limit)
		}
	case SQLite:
		if strings.HasPrefix(strings.ToLower(name), "sqlite_") {
			return errors.New("SQLite reserves names that begin with sqlite_")
		}
	case Postgres:
		if strings.HasPrefix(name, "pg_") {
			return errors.New("PostgreSQL reserves names that begin with pg_")
		}
		if len(name) > maxPostgresName {
			return fmt.Errorf("a PostgreSQL table's name has at most %d bytes", maxPostgresName)
		}
	case MySQL:
		return checkMySQLName(name)
	case Webhook:
	}
	return nil
}

func checkMySQLName(name string) error {
	// A table is also a file. In the file's name, any character but an ASCII letter,
	// a digit or _ takes up to five bytes.
	fileNameBytes := len(".ibd")
	for _, r := range name {
		switch {
		case r > 0xFFFF:
			return errors.New("a MySQL table's name cannot contain emoji or other characters beyond U+FFFF")
		case r < utf8.RuneSelf && (r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r)):
			fileNameBytes++
		default:
			fileNameBytes += 5
		}
	}
	if utf8.RuneCountInString(name) > maxMySQLName || fileNameBytes > maxFileName {
		return fmt.Errorf("a MySQL table's name has at most %d characters, or 50 Chinese ones", maxMySQLName)
	}
	if strings.HasSuffix(name, " ") {
		return errors.New("a MySQL table's name cannot end with a space")
	}
	return nil
}
