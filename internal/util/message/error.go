package message

import (
	"errors"
	"fmt"
	"strings"
)

// Errorf is fmt.Errorf for an error that keeps its key and arguments.
func Errorf(format string, args ...any) error {
	return &keyedError{New(format, args...), fmt.Errorf(format, args...)}
}

type keyedError struct {
	message Message
	causes  error // wraps what %w names
}

func (e *keyedError) Error() string    { return e.message.String() }
func (e *keyedError) Message() Message { return e.message }

func (e *keyedError) Unwrap() []error {
	if joined, ok := e.causes.(interface{ Unwrap() []error }); ok { // only the outermost counts
		return joined.Unwrap()
	}
	if cause := errors.Unwrap(e.causes); cause != nil {
		return []error{cause}
	}
	return nil
}

// Of returns the message of an error, which is empty for nil. An error gives its own with a
// method Message. The text of any other is a [Phrase], followed by its cause if it ends with that.
func Of(err error) Message {
	if err == nil {
		return Message{}
	}
	if keyed, ok := err.(interface{ Message() Message }); ok { // a wrapper adds words of its own
		return keyed.Message()
	}
	if cause := errors.Unwrap(err); cause != nil {
		if prefix, ok := strings.CutSuffix(err.Error(), cause.Error()); ok {
			return Message{Key: Phrase(prefix).Key + "%s", Args: []Message{Of(cause)}}
		}
	}
	return Phrase(err.Error())
}
