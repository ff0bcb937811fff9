package config

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"unicode/utf8"
)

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
