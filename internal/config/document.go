package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// An Error says why the configuration cannot be used: every problem, one to a
// line, in the order of the file. It never holds a secret.
type Error struct{ err error }

func (e *Error) Error() string { return e.err.Error() }
func (e *Error) Unwrap() error { return e.err }

// openDocument reads and parses the file. It checks only the syntax.
func openDocument(path string) (*tomldoc.Document, error) {
	data, err := tomldoc.ReadText(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, notFound(path)
	}
	if err != nil {
		return nil, &Error{fmt.Errorf("%s: %w", path, err)}
	}
	doc, err := tomldoc.Parse(path, data)
	if err != nil {
		return nil, &Error{err}
	}
	doc.Expand = expand
	return doc, nil
}

// resolve makes a path that the file names absolute.
func resolve(doc *tomldoc.Document, path string) string {
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(doc.Path), path)
	}
	if abs, err := filepath.Abs(path); err == nil { // it fails only without a working directory
		return abs
	}
	return path
}

// isWorldReadable reports whether every user of the machine can read the file.
func isWorldReadable(doc *tomldoc.Document) bool {
	info, err := os.Stat(doc.Path)
	return err == nil && runtime.GOOS != "windows" && info.Mode().Perm()&0o004 != 0
}

// checkTableName checks the NAME in a header such as [apps.NAME].
func checkTableName(n *tomldoc.Node) {
	if err := text.CheckName(n.Name); err != nil {
		n.Fail("%v", err)
	}
}

func parseName(name string) (string, error) { return name, text.CheckName(name) }
