package tomldoc

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/signpace/signpace/internal/util/text"
)

// Read returns the parsed value of n. It returns fallback if the value is absent or
// invalid, and records a problem for an invalid value.
func Read[T any](n *Node, fallback T, parse func(string) (T, error)) T {
	if !n.IsSet() {
		return fallback
	}
	if n.IsTable() || n.IsList() {
		n.Fail("must be a single value, not %s", n.Describe())
		return fallback
	}
	s := n.Raw
	if n.Doc.Expand != nil {
		var err error
		s, err = n.Doc.Expand(s)
		if err != nil {
			n.Fail("%v", err)
			return fallback
		}
	}
	value, err := parse(s)
	if err != nil {
		n.Fail("%v", err)
		return fallback
	}
	return value
}

// Literal returns any single value as text, even an empty one.
func (n *Node) Literal() string {
	return Read(n, "", func(s string) (string, error) { return s, nil })
}

// Text returns a string, or a bare number just as it was written.
func (n *Node) Text(fallback string) string {
	return Read(n, fallback, func(s string) (string, error) {
		switch {
		case n.kind == unstable.Bool:
			return "", errors.New(`must be text in "quotes", not true or false`)
		case s == "":
			return "", errors.New("is empty; give it a value or remove it")
		}
		return s, nil
	})
}

// Choice returns one of the choices.
func (n *Node) Choice(fallback string, choices ...string) string {
	return Read(n, fallback, func(s string) (string, error) {
		if !slices.Contains(choices, s) {
			return "", fmt.Errorf("%q is not one of %s", s, strings.Join(choices, ", "))
		}
		return s, nil
	})
}

// Boolean returns false for an absent key.
func (n *Node) Boolean() bool { return n.Choice("false", "true", "false") == "true" }

// Integer returns a whole number within the limits.
func (n *Node) Integer(fallback, minimum, maximum int) int {
	return Read(n, fallback, func(s string) (int, error) {
		base := 10
		if n.kind == unstable.Integer {
			base = 0 // TOML and Go agree on 1_000 and 0x10
		}
		i, err := strconv.ParseInt(s, base, 0)
		if err != nil || int(i) < minimum || int(i) > maximum {
			return 0, fmt.Errorf("%q is not a whole number from %d to %d", s, minimum, maximum)
		}
		return int(i), nil
	})
}

// Duration returns a length of time above zero.
func (n *Node) Duration(fallback time.Duration) time.Duration {
	return Read(n, fallback, func(s string) (time.Duration, error) {
		d, err := text.ParseDuration(s)
		if err == nil && d == 0 {
			err = fmt.Errorf("%q must be above zero; write a longer time, or remove the key for the default", s)
		}
		return d, err
	})
}

// Texts returns a list of texts, or one text as a list.
func (n *Node) Texts(fallback []string) []string {
	if !n.IsSet() {
		return fallback
	}
	if !n.IsList() {
		return []string{n.Text("")}
	}
	var texts []string
	for _, item := range n.Items() {
		texts = append(texts, item.Text(""))
	}
	if len(texts) == 0 {
		n.Fail("is empty; give it a value or remove it")
	}
	return texts
}

// Literals returns one value, or a list of values, as texts. Unlike Texts, it
// accepts true, false and "".
func (n *Node) Literals() []string {
	switch {
	case !n.IsSet():
		return nil
	case !n.IsList():
		return []string{n.Literal()}
	case len(n.Children) == 0:
		n.Fail("is empty; give it a value or remove it")
	}
	var values []string
	for _, item := range n.Items() {
		values = append(values, item.Literal())
	}
	return values
}
