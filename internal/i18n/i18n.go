// Package i18n is the catalogue of Chinese texts for operators.
//
// The API, the logs and the store hold English. A message is translated when it is
// shown, by matching its clauses against the catalogue, so records that an earlier
// release stored are translated too. Whatever matches nothing, such as a platform's
// own words, is kept.
package i18n

import (
	"cmp"
	"regexp"
	"strings"
)

// A Language is a language for operators. The zero value is English.
type Language string

// The languages.
const (
	English Language = "en"
	Chinese Language = "zh"
)

// maxDepth limits the work for a message that nests without end.
const maxDepth = 16

// Translate returns one of the daemon's English messages in the language.
func (l Language) Translate(message string) string {
	if l != Chinese {
		return message
	}
	return translate(message, maxDepth)
}

func translate(message string, depth int) string {
	if depth == 0 || message == "" {
		return message
	}
	var out strings.Builder
	previousChanged := false
	for i, clause := range splitClauses(message) {
		translated := translateClause(clause, depth-1)
		changed := translated != clause
		switch {
		case i == 0:
		case changed || previousChanged:
			out.WriteString("；")
		default:
			out.WriteString("; ")
		}
		out.WriteString(translated)
		previousChanged = changed
	}
	return out.String()
}

// splitClauses splits at each semicolon outside parentheses.
func splitClauses(message string) []string {
	var clauses []string
	open := ""
	for part := range strings.SplitSeq(message, "; ") {
		open += part
		if strings.Count(open, "(") > strings.Count(open, ")") {
			open += "; "
			continue
		}
		clauses = append(clauses, open)
		open = ""
	}
	if open != "" { // a platform's text has left a parenthesis open
		clauses = append(clauses, strings.Split(strings.TrimSuffix(open, "; "), "; ")...)
	}
	return clauses
}

var (
	durationSyntax = regexp.MustCompile(`^(\d+[dhms] ?)+$`)
	durationUnits  = strings.NewReplacer("d", " 天 ", "h", " 小时 ", "m", " 分钟 ", "s", " 秒 ", " ", "")
)

func translateClause(clause string, depth int) string {
	if durationSyntax.MatchString(clause) {
		return strings.TrimSpace(durationUnits.Replace(clause))
	}
	for _, p := range patterns() {
		translated, ok := p.apply(clause, depth)
		if ok {
			return translated
		}
	}
	head, note, ok := cutNote(clause)
	if !ok {
		return clause
	}
	newHead := translate(head, depth)
	newNote := translate(note, depth)
	if head != "" && newHead == head && newNote == note {
		return clause
	}
	return newHead + "（" + newNote + "）"
}

// cutNote splits "head (note)".
func cutNote(clause string) (head, note string, ok bool) {
	if !strings.HasSuffix(clause, ")") {
		return "", "", false
	}
	open := 0
	for i := len(clause) - 1; i > 0; i-- {
		switch clause[i] {
		case ')':
			open++
		case '(':
			open--
		}
		if open == 0 {
			return clause[:i-1], clause[i+1 : len(clause)-1], clause[i-1] == ' '
		}
	}
	return "", "", false
}

// Label returns a fixed text, such as a heading or a button, in the language.
func (l Language) Label(label string) string {
	english, _, _ := strings.Cut(label, "|")
	return translation{en: english, zh: cmp.Or(labels[label], english)}.in(l)
}
