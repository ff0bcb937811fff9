// Package tomldoc reads a TOML file that a person wrote. It is strict, and reports
// every problem at once with its line and its key.
package tomldoc

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/signpace/signpace/internal/util/charset"
)

// A Document is a file being read, with the problems found so far.
// Reading continues after a problem, so that one run reports them all.
type Document struct {
	Path string // as messages show it
	Root *Node
	// Expand, if set, changes each value before it is read.
	Expand func(string) (string, error)
	// Files is where the reader notes the other files that the document names.
	Files []NamedFile

	secrets  []string
	problems []diagnostic
	warnings []diagnostic
}

// A NamedFile is the path that a key gives.
type NamedFile struct {
	Key  *Node
	Path string
}

// A diagnostic is a problem or a warning about one place.
type diagnostic struct {
	node    *Node
	message string
	causes  error // printed below the message; may be nil
}

// Parse checks only the syntax of data. path names it in messages.
func Parse(path string, data []byte) (*Document, error) {
	d := &Document{Path: path}
	// A multi-line string must not depend on the system that saved it.
	if !d.parse(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))) {
		return nil, d.Err()
	}
	return d, nil
}

const maxFileSize = 4 << 20

// ReadText returns a file as UTF-8. Its errors do not include the path.
func ReadText(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, WithoutPath(err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return nil, WithoutPath(err)
	}
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("the file is over %d MiB; check that it is the right one", maxFileSize>>20)
	}
	return charset.DecodeUTF8(data)
}

// WithoutPath returns the cause of an error about a file.
func WithoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// Hide makes sure that no message quotes a secret.
func (d *Document) Hide(secret string) { d.secrets = append(d.secrets, secret) }

// External returns a node for a value from outside the file, such as an environment
// variable, so that its problems are reported with the others.
func (d *Document) External(name string) *Node { return &Node{Doc: d, Path: name} }

// Err returns the problems, one to a line in the order of the file, or nil.
func (d *Document) Err() error {
	if len(d.problems) == 0 {
		return nil
	}
	// A key that is missing because it is misspelt is one problem, not two.
	problems := slices.DeleteFunc(slices.Clone(d.problems), func(p diagnostic) bool { return p.node.misspelt })
	return errors.New(strings.Join(d.format(problems), "\n"))
}

// Warnings returns the warnings, each with its file and line.
func (d *Document) Warnings() []string { return d.format(d.warnings) }

func (d *Document) format(diagnostics []diagnostic) []string {
	slices.SortStableFunc(diagnostics, func(a, b diagnostic) int { return cmp.Compare(a.node.line, b.node.line) })
	var lines []string
	for _, n := range diagnostics {
		var line strings.Builder
		if n.node.line > 0 {
			fmt.Fprintf(&line, "%s:%d: ", d.Path, n.node.line)
		}
		if n.node.Path != "" {
			line.WriteString(n.node.Path + ": ")
		}
		// A secret's variable may have been used for another key by mistake.
		for _, secret := range d.secrets {
			n.message = strings.ReplaceAll(n.message, strconv.Quote(secret), `"***"`)
		}
		lines = append(lines, line.String()+strings.ReplaceAll(n.message, "\n", `\n`))
		if n.causes != nil {
			lines = append(lines, n.causes.Error())
		}
	}
	return lines
}
