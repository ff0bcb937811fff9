// Package private marks the parts of an error that a platform or a database wrote. Those
// may quote a buyer's data, so an operator may read them in a job, but no log has them.
package private

import "strings"

type quotingError struct {
	error
	public string
}

func (e quotingError) Unwrap() error { return e.error }

// Mark returns err, with public as the text that a log shows in its place.
func Mark(err error, public string) error { return quotingError{err, public} }

// Public returns the text of err, with the public text of each marked error inside it.
func Public(err error) string { return redact(err.Error(), err) }

func redact(text string, err error) string {
	switch err := err.(type) { //nolint:errorlint // this is the walk over the chain
	case quotingError:
		return strings.ReplaceAll(text, err.Error(), err.public)
	case interface{ Unwrap() error }:
		return redact(text, err.Unwrap())
	case interface{ Unwrap() []error }:
		for _, joined := range err.Unwrap() {
			text = redact(text, joined)
		}
	}
	return text
}
