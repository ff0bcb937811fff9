package client

import (
	"time"

	"github.com/tidwall/gjson"
)

// A replyKind says who wrote a reply, and what it claims. Kinds combine as bits.
type replyKind uint8

const (
	// noEnvelope is a reply that is not in the platform's format, such as a proxy's page.
	noEnvelope replyKind = 1 << iota
	// success is marked as a success. A field inside it may still report a failure.
	success
	// platformError is an error with one of the platform's own codes.
	platformError
	// serviceError is an error that the platform passed on from a service behind it.
	// A service chooses its own codes, so the platform's table does not explain them.
	serviceError
	// businessError is a service's error in a field that the platform never uses.
	businessError

	anyReply = noEnvelope | success | platformError | serviceError | businessError
)

// An envelope is what a platform's reply says about itself, before any rule is applied.
type envelope struct {
	kind                            replyKind
	code, subCode, message, traceID string
	retryAfter                      time.Duration

	content gjson.Result // the data, inside any wrapper
	wrapper gjson.Result // the whole reply, if it has a wrapper
}

// A document is a reply's body as JSON. An XML body is converted, and its root
// element becomes the only key.
type document struct {
	gjson.Result // does not exist if the body is neither JSON nor XML
	isXML        bool
}

func parseDocument(body []byte) document {
	if firstByte(body) == '<' {
		converted, _ := xmlToJSON(body)
		return document{gjson.ParseBytes(converted), true}
	}
	valid, _ := asJSON(body)
	return document{Result: gjson.ParseBytes(valid)}
}

// isJSONObject reports whether the body itself is a JSON object.
func (d document) isJSONObject() bool { return !d.isXML && d.IsObject() }

// textAt returns the text of the value at a gjson path.
func textAt(parent gjson.Result, path string) string { return valueText(parent.Get(path)) }

// valueText returns a string's text or a number's own digits, and "" for null or nothing.
func valueText(value gjson.Result) string {
	if value.Type == gjson.Number {
		return value.Raw
	}
	return value.String()
}
