package config

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/signpace/signpace/internal/util/text"
)

// read returns the parsed value of n. It returns fallback if the value is absent or
// invalid, and records a problem for an invalid value.
func read[T any](n *node, fallback T, parse func(string) (T, error)) T {
	if !n.isSet() {
		return fallback
	}
	if n.isTable() || n.isList() {
		n.fail("must be a single value, not %s", n.describe())
		return fallback
	}
	s, err := expand(n.raw)
	if err != nil {
		n.fail("%v", err)
		return fallback
	}
	value, err := parse(s)
	if err != nil {
		n.fail("%v", err)
		return fallback
	}
	return value
}

// literal returns any single value as text, even an empty one.
func (n *node) literal() string {
	return read(n, "", func(s string) (string, error) { return s, nil })
}

// text returns a string, or a bare number just as it was written.
func (n *node) text(fallback string) string {
	return read(n, fallback, func(s string) (string, error) {
		switch {
		case n.kind == unstable.Bool:
			return "", errors.New(`must be text in "quotes", not true or false`)
		case s == "":
			return "", errors.New("is empty; give it a value or remove it")
		}
		return s, nil
	})
}

func (n *node) choice(fallback string, choices ...string) string {
	return read(n, fallback, func(s string) (string, error) {
		if !slices.Contains(choices, s) {
			return "", fmt.Errorf("%q is not one of %s", s, strings.Join(choices, ", "))
		}
		return s, nil
	})
}

func (n *node) boolean() bool { return n.choice("false", "true", "false") == "true" }

func (n *node) integer(fallback, minimum, maximum int) int {
	return read(n, fallback, func(s string) (int, error) {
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

// duration returns a length of time above zero.
func (n *node) duration(fallback time.Duration) time.Duration {
	return read(n, fallback, func(s string) (time.Duration, error) {
		d, err := text.ParseDuration(s)
		if err == nil && d == 0 {
			err = fmt.Errorf("%q is no time at all; write more, or remove the key for the default", s)
		}
		return d, err
	})
}

var envReference = regexp.MustCompile(`\$\$\{|\$\{(?:[A-Za-z_]\w*\})?`)

// An unsetError names environment variables that a value needs.
type unsetError []string

func (e unsetError) Error() string {
	if len(e) == 1 {
		return "the environment variable " + e[0] + " is not set"
	}
	return "the environment variables " + strings.Join(e, ", ") + " are not set"
}

// expand replaces each ${NAME} from the environment, and $${ with ${. A
// variable's value is not expanded again.
func expand(s string) (string, error) {
	var unset unsetError
	var err error
	s = envReference.ReplaceAllStringFunc(s, func(match string) string {
		if match == "$${" {
			return "${"
		}
		if match == "${" {
			err = errors.New("has a ${ that does not start a ${NAME}; write $${ for the characters themselves")
			return ""
		}
		name := match[len("${") : len(match)-len("}")]
		value, ok := os.LookupEnv(name)
		if !ok {
			unset = append(unset, name)
		} else if !utf8.ValidString(value) {
			err = fmt.Errorf("the environment variable %s is not UTF-8", name)
		}
		return value
	})
	if unset != nil {
		return "", unset
	}
	return s, err
}
