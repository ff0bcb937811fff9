// Package readback says how to find out whether a platform carried out a write: what
// to read, and what the reply must show. It makes no calls.
package readback

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/ordering"
	"github.com/signpace/signpace/internal/util/pattern"
)

// Arguments are what a write says.
type Arguments = ordering.Arguments

// ErrNotApplicable means that a rule is not meant for a call, such as one that adds.
var ErrNotApplicable = errors.New("the rule does not apply to this call")

// A MissingError names a parameter that a rule needs and a write lacks.
type MissingError struct{ Name string }

func (e *MissingError) Error() string {
	return fmt.Sprintf("has no %s, which this method's verify rule needs", e.Name)
}

// A Rule says how the writes of one method are read back.
type Rule struct {
	ways   []way // the first that fits a write is used
	doubts []refusal
	write  *ordering.Write // nil unless the method sets or adds to a value
}

// A way is one way to read a write back.
type way struct {
	when         map[string][]string // patterns that the write's parameters must match
	each         string              // the parameter that lists the members of a batch
	split        string              // if that is text: what parts its members, and then their values
	method       string
	params, body json.RawMessage
	fields       []jsonpath.Path
	where        []condition
	equals       string
	separators   string // these characters part several values in one text
}

// A condition demands one of some values beside the field.
type condition struct {
	path   jsonpath.Path
	values []string
}

// A refusal holds patterns. A part without any matches everything.
type refusal struct{ codes, subCodes, messages []string }

// For returns the rule for a method that sets or adds to a value.
func (r *Rule) For(write ordering.Write) *Rule {
	return &Rule{ways: r.ways, doubts: r.doubts, write: &write}
}

// Doubts reports whether a refusal may mean that the write was done before.
func (r *Rule) Doubts(code, subCode, message string) bool {
	matches := func(patterns []string, text string) bool {
		return len(patterns) == 0 || pattern.MatchAny(patterns, text)
	}
	return slices.ContainsFunc(r.doubts, func(d refusal) bool {
		return matches(d.codes, code) && matches(d.subCodes, subCode) && matches(d.messages, message)
	})
}

// Reads returns one read for each thing that a write changes. Without an error there
// is at least one. With an error, the write cannot be read back.
func (r *Rule) Reads(args Arguments) ([]Read, error) {
	// A total does not show whether one addition is part of it.
	if r.write != nil && r.write.IsRelative(args) {
		return nil, ErrNotApplicable
	}
	cause := ErrNotApplicable
	for _, w := range r.ways {
		reads, err := w.reads(args, r.write != nil)
		var missing *MissingError
		switch {
		case errors.Is(err, ErrNotApplicable):
		case !errors.As(err, &missing):
			return reads, err
		case errors.Is(cause, ErrNotApplicable):
			cause = err
		}
	}
	return nil, cause
}

func (w way) reads(args Arguments, setsValue bool) ([]Read, error) {
	scopes, err := w.scopes(args)
	if err != nil {
		return nil, err
	}
	reads := make([]Read, len(scopes))
	for i, s := range scopes {
		if !ordering.Matches(w.when, s) {
			return nil, ErrNotApplicable
		}
		if reads[i], err = w.read(s); err != nil {
			return nil, err
		}
		reads[i].setsValue = setsValue
	}
	return reads, nil
}

func (w way) read(s scope) (Read, error) {
	f := filler{scope: s}
	read := Read{
		Method:     f.method(w.method),
		Params:     f.document(w.params),
		Body:       f.document(w.body),
		Want:       splitAll(f.texts(w.equals), w.separators),
		fields:     w.fields,
		separators: w.separators,
	}
	read.Subject = fmt.Sprintf("%s %s%s", read.Method, read.Params, read.Body)
	for _, c := range w.where {
		filled := condition{path: c.path}
		for _, value := range c.values {
			filled.values = append(filled.values, f.texts(value)...)
		}
		read.where = append(read.where, filled)
		read.Subject += fmt.Sprintf(" %s=%q", c.path, filled.values)
	}
	if len(read.Want) == 0 {
		f.fail(&MissingError{w.equals})
	}
	return read, f.err
}
