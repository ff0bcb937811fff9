// Package template is the one syntax for text with {names} in it, as descriptions
// and a sync's detail write it. The caller says what a name stands for.
package template

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// A Part is literal text, or a name with its filters, as in {method|slashes}.
type Part struct {
	Text    string
	Name    string // "" for literal text
	Filters []Filter
	// IsBareBrace marks a single brace that is text because it has a partner and holds
	// no name, as in JSON.
	IsBareBrace bool
}

// A Filter changes a value.
type Filter struct {
	Name  string
	apply func(string) string
}

// Filter returns a value after the part's filters.
func (p *Part) Filter(value string) string {
	for _, filter := range p.Filters {
		value = filter.apply(value)
	}
	return value
}

var filters = map[string]func(string) string{
	"slashes":  func(s string) string { return strings.ReplaceAll(s, ".", "/") },
	"no_slash": func(s string) string { return strings.TrimPrefix(s, "/") },
	"length2":  func(s string) string { return fmt.Sprintf("%02d", utf8.RuneCountInString(s)) },
	"length4":  func(s string) string { return fmt.Sprintf("%04d", utf8.RuneCountInString(s)) },
	"escape":   url.QueryEscape,
	"upper":    strings.ToUpper,
	"lower":    strings.ToLower,
	"base64":   func(s string) string { return base64.StdEncoding.EncodeToString([]byte(s)) },
	"md5":      func(s string) string { return fmt.Sprintf("%x", md5.Sum([]byte(s))) },
	"sha256":   func(s string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(s))) },
	"line": func(s string) string {
		if s == "" {
			return ""
		}
		return s + "\n"
	},
}

// ErrBrace is the error for a brace that is neither around a name nor doubled.
var ErrBrace = errors.New("has an unmatched brace; write {{ or }} for the character itself")

var placeholder = regexp.MustCompile(`^\{[\pL\pN_.*?\\-]+(\|\w*)*\}`)

// Parse splits a template into its parts.
func Parse(text string) ([]Part, error) {
	var parts []Part
	open := 0 // bare braces
	for text != "" {
		part := Part{Text: text[:1]}
		size := 1
		switch brace := strings.IndexAny(text, "{}"); {
		case brace < 0:
			part.Text, size = text, len(text)
		case brace > 0:
			part.Text, size = text[:brace], brace
		case text[0] == '}' && open > 0:
			part.IsBareBrace = true
			open--
		case strings.HasPrefix(text, "{{"), strings.HasPrefix(text, "}}"):
			size = 2
		case text[0] == '}':
			return nil, ErrBrace
		case placeholder.MatchString(text):
			size = strings.IndexByte(text, '}') + 1
			var err error
			if part, err = parseName(text[1 : size-1]); err != nil {
				return nil, err
			}
		default:
			part.IsBareBrace = true
			open++
		}
		parts = append(parts, part)
		text = text[size:]
	}
	if open > 0 {
		return nil, ErrBrace
	}
	return parts, nil
}

func parseName(text string) (Part, error) {
	words := strings.Split(text, "|")
	part := Part{Name: words[0]}
	for _, word := range words[1:] {
		if filters[word] == nil {
			return part, fmt.Errorf("%q is not a filter; use one of %s", word, strings.Join(slices.Sorted(maps.Keys(filters)), ", "))
		}
		part.Filters = append(part.Filters, Filter{word, filters[word]})
	}
	return part, nil
}
