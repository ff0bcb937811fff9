package platform

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/signpace/signpace/internal/util/text"
)

const (
	masked = "***"
	// minUniqueLength is the length from which a secret cannot occur in data by chance.
	minUniqueLength = 12
	// maxMessage keeps a stack trace from flooding logs; Body still has all of it.
	maxMessage = 2048
)

// secrets are the values that must not leave this package.
type secrets []string

// recordingValues returns the values for a call whose filters must be recorded, or nil.
func (a *App) recordingValues() *Values {
	if !a.Description.Recodes {
		return nil
	}
	return &Values{Recodings: new([]Recoding)}
}

// withRecoded adds each text in which a filter has given a secret another form.
func (s secrets) withRecoded(values *Values) secrets {
	if values == nil {
		return s
	}
	for _, recoding := range *values.Recodings {
		isRecoded := func(secret string) bool {
			return containsSecret(recoding.Before, secret) && !containsSecret(recoding.After, secret)
		}
		if slices.ContainsFunc(s, isRecoded) {
			s = append(s, recoding.After)
		}
	}
	return s
}

// containsSecret reports whether masking would find the secret in text.
func containsSecret(text, secret string) bool { return secrets{secret}.maskString(text, 1) != text }

func (s secrets) maskText(res *Result) {
	res.Message = strings.ToValidUTF8(res.Message, "\uFFFD") // a network error can quote a malformed reply
	res.Message = s.maskString(res.Message, 1)
	// Cut only after masking, or half a secret could survive.
	res.Message = text.Truncate(res.Message, maxMessage)
	res.Code = s.maskString(res.Code, minUniqueLength)
	res.SubCode = s.maskString(res.SubCode, minUniqueLength)
	res.TraceID = s.maskString(res.TraceID, minUniqueLength)
	res.FileType = s.maskString(res.FileType, minUniqueLength)
	res.NextLink = s.maskString(res.NextLink, minUniqueLength)
	res.ContentType = s.maskString(res.ContentType, minUniqueLength)
}

// maskBody does not mask short secrets in a success, where a chance match would corrupt data.
func (s secrets) maskBody(res *Result) {
	if res.Outcome == OK {
		res.Body = s.mask(res.Body, minUniqueLength)
	} else {
		res.Body = s.mask(res.Body, 1)
	}
}

// maskHeader masks a short secret only where it is the header's last word, so that
// it does not garble the others.
func (s secrets) maskHeader(value string) string {
	if start := strings.LastIndexByte(value, ' ') + 1; slices.Contains(s, value[start:]) {
		return value[:start] + masked
	}
	return s.maskString(value, minUniqueLength)
}

func (s secrets) maskString(text string, minLength int) string {
	if text == "" {
		return ""
	}
	return string(s.mask([]byte(text), minLength))
}

// mask masks each secret of minLength bytes or more, raw or escaped for a URL,
// JSON or XML. It returns text itself when there is nothing to mask.
func (s secrets) mask(text []byte, minLength int) []byte {
	// Longest first, or a secret that contains another would be left half visible.
	slices.SortFunc(s, func(a, b string) int { return len(b) - len(a) })
	for _, secret := range s {
		if len(secret) < minLength || !bytes.Contains(text, []byte(longestPlainRun(secret))) {
			continue
		}
		text = bytes.ReplaceAll(text, []byte(secret), []byte(masked))
		if strings.ContainsFunc(secret, needsEscape) {
			text = maskEscaped(text, secret)
		}
	}
	return text
}

// needsEscape reports whether some encoder might write r in another way.
func needsEscape(r rune) bool {
	return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && r != '-' && r != '_' && r != '.'
}

// longestPlainRun returns a part of secret that every encoding of it contains.
func longestPlainRun(secret string) (longest string) {
	for run := range strings.FieldsFuncSeq(secret, needsEscape) {
		if len(run) > len(longest) {
			longest = run
		}
	}
	return longest
}

// maskEscaped matches character by character, because encoders disagree on
// which characters to escape.
func maskEscaped(text []byte, secret string) []byte {
	var pattern [][]string
	for _, r := range secret {
		pattern = append(pattern, encodings(r))
	}
	out := make([]byte, 0, len(text))
	for len(text) > 0 {
		if rest, ok := cutPattern(text, pattern); ok {
			out = append(out, masked...)
			text = rest
		} else {
			out = append(out, text[0])
			text = text[1:]
		}
	}
	return out
}

func cutPattern(text []byte, pattern [][]string) (rest []byte, ok bool) {
	if len(pattern) == 0 {
		return text, true
	}
	for _, encoding := range pattern[0] {
		if n := len(encoding); n <= len(text) && string(text[:n]) == encoding {
			if rest, ok := cutPattern(text[n:], pattern[1:]); ok {
				return rest, true
			}
		}
	}
	return nil, false
}

var namedEscapes = map[rune][]string{
	' ': {"+"}, '/': {`\/`}, '\\': {`\\`}, '\n': {`\n`}, '\r': {`\r`}, '\t': {`\t`},
	'"': {`\"`, "&quot;"}, '\'': {"&apos;"}, '&': {"&amp;"}, '<': {"&lt;"}, '>': {"&gt;"},
}

// encodings lists the ways to write r, with r itself last.
func encodings(r rune) []string {
	if !needsEscape(r) {
		return []string{string(r)}
	}
	var percent, unicode string
	for _, b := range []byte(string(r)) {
		percent += fmt.Sprintf("%%%02X", b)
	}
	for _, unit := range utf16.AppendRune(nil, r) {
		unicode += fmt.Sprintf(`\u%04X`, unit)
	}
	all := []string{fmt.Sprintf("&#%d;", r)}
	for _, upper := range []string{percent, unicode, fmt.Sprintf("&#x%X;", r)} {
		all = append(all, slices.Compact([]string{upper, strings.ToLower(upper)})...)
	}
	return append(append(all, namedEscapes[r]...), string(r))
}
