package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/signpace/signpace/internal/util/charset"
)

// An Error says why the configuration cannot be used: every problem, one to a
// line, in the order of the file. It never holds a secret.
type Error struct{ err error }

func (e *Error) Error() string { return e.err.Error() }
func (e *Error) Unwrap() error { return e.err }

// A document is a file being read, with the problems found so far.
// Reading continues after a problem, so that one run reports them all.
type document struct {
	path          string // as the user gave it
	dir           string // absolute
	worldReadable bool   // every user of the machine can read the file
	root          *node
	secrets       []string
	problems      []diagnostic
	warnings      []diagnostic
}

// A diagnostic is a problem or a warning about one place.
type diagnostic struct {
	node    *node
	message string
}

// openDocument reads and parses the file. It checks only the syntax.
func openDocument(path string) (*document, error) {
	abs, err := filepath.Abs(path)
	if err != nil {
		return nil, &Error{fmt.Errorf("%s: %w", path, err)}
	}
	data, err := readText(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, notFound(path)
	}
	if err != nil {
		return nil, &Error{fmt.Errorf("%s: %w", path, err)}
	}
	d := &document{path: path, dir: filepath.Dir(abs)}
	if info, err := os.Stat(path); err == nil {
		d.worldReadable = runtime.GOOS != "windows" && info.Mode().Perm()&0o004 != 0
	}
	// A multi-line string must not depend on the system that saved it.
	if !d.parse(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))) {
		return nil, d.err()
	}
	return d, nil
}

const maxFileSize = 4 << 20

// readText returns a file as UTF-8. Its errors do not include the path.
func readText(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return nil, withoutPath(err)
	}
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("the file is over %d MiB; check that it is the right one", maxFileSize>>20)
	}
	return charset.Decode(data)
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// resolve makes a path that the file names absolute.
func (d *document) resolve(path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(d.dir, path)
}

// err returns the problems as an *Error, or nil if there are none.
func (d *document) err() error {
	if len(d.problems) == 0 {
		return nil
	}
	// A key that is missing because it is misspelt is one problem, not two.
	problems := slices.DeleteFunc(slices.Clone(d.problems), func(p diagnostic) bool { return p.node.misspelt })
	return &Error{errors.New(strings.Join(d.format(problems), "\n"))}
}

func (d *document) format(diagnostics []diagnostic) []string {
	slices.SortStableFunc(diagnostics, func(a, b diagnostic) int { return cmp.Compare(a.node.line, b.node.line) })
	var lines []string
	for _, n := range diagnostics {
		var line strings.Builder
		if n.node.line > 0 {
			fmt.Fprintf(&line, "%s:%d: ", d.path, n.node.line)
		}
		if n.node.path != "" {
			line.WriteString(n.node.path + ": ")
		}
		// A secret's variable may have been used for another key by mistake.
		for _, secret := range d.secrets {
			n.message = strings.ReplaceAll(n.message, strconv.Quote(secret), `"***"`)
		}
		lines = append(lines, line.String()+strings.ReplaceAll(n.message, "\n", `\n`))
	}
	return lines
}
