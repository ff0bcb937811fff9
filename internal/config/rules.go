package config

import (
	"strconv"
	"strings"
)

// ruleIndex reads the "N.KEY" of a platform.FieldError about a rule.
func ruleIndex(member string) (index int, key string) {
	number, key, _ := strings.Cut(member, ".")
	n, _ := strconv.Atoi(number) // the client writes a number, from 1
	return n - 1, key
}
