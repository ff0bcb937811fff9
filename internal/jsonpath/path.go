// Package jsonpath is the one language that names values in JSON: in replies, rules,
// token calls, lists, details and ordering keys.
//
// A path is steps with dots between them:
//
//	order.id      a key, and a key inside it
//	*_response    every key that matches; see [pattern.Match]
//	items.0       a member of a list, counted from 0
//	items.id      the key in every member of the list
//	**.success    the key at any depth
//	a\.b          the key "a.b"
//	.             the whole value
//
// A step also looks into a string that holds a JSON object or list.
package jsonpath

import (
	"errors"
	"strings"

	"github.com/signpace/signpace/internal/util/pattern"
)

// A Path names values in JSON. The empty path names none.
//
// It is text, and not a compiled form, because its steps are read without allocation.
type Path string

// Root names the whole value.
const Root Path = "."

const anyDepth = "**."

// Parse checks a path that a user wrote.
func Parse(text string) (Path, error) {
	path := Path(text)
	searches := 0
	for rest := path; rest != Root; {
		var s step
		s, rest = rest.next()
		if s.anyDepth {
			searches++
		}
		switch {
		case s.key == "":
			return "", errors.New(`is not a path; write it like "result.code", with \. for a dot in a key`)
		case s.key == "**":
			return "", errors.New(`is not a path; a key must follow **, as in "**.success"`)
		case searches > 1: // a second would find values twice, and multiply the time
			return "", errors.New("is not a path; it may have ** only once")
		}
	}
	return path, nil
}

// Key returns the path of one key, whatever characters it has.
func Key(name string) Path { return Path(pattern.Quote(name)) }

// Keys returns the keys of a path that names one place, or false if it has a wildcard.
func (p Path) Keys() (keys []string, ok bool) {
	for p != Root {
		var s step
		s, p = p.next()
		key, isLiteral := pattern.Literal(s.key)
		if !isLiteral || s.anyDepth {
			return nil, false
		}
		keys = append(keys, key)
	}
	return keys, true
}

// Cut returns the first step of a path, and the rest. After the last step, the rest is [Root].
func (p Path) Cut() (first, rest Path) {
	s, rest := p.next()
	end := len(s.key)
	if s.anyDepth {
		end += len(anyDepth)
	}
	return p[:end], rest
}

// A step selects members of an object or a list.
type step struct {
	key      string // a pattern, or an index
	anyDepth bool
}

// next returns the first step and the rest. A stray dot gives a step with no key.
func (p Path) next() (step, Path) {
	text, isSearch := strings.CutPrefix(string(p), anyDepth)
	for i := 0; i < len(text); i++ {
		switch {
		case text[i] == '\\':
			i++
		case text[i] == '.' && text[i+1:] == string(Root):
			return step{text[:i], isSearch}, ""
		case text[i] == '.':
			return step{text[:i], isSearch}, Path(text[i+1:])
		}
	}
	return step{text, isSearch}, Root
}

// index returns the member of a list that the step names, if it is a number.
func (s step) index() (n int, ok bool) {
	const maxDigits = 9
	for _, digit := range []byte(s.key) {
		if digit < '0' || digit > '9' {
			return 0, false
		}
		n = 10*n + int(digit-'0')
	}
	return n, s.key != "" && len(s.key) <= maxDigits
}
