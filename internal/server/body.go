package server

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"net/http"
	"unicode/utf8"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/server/problem"
	"github.com/signpace/signpace/internal/util/budget"
)

// limitBody makes every reader of r's body keep to its limit and to the budget.
func limitBody(r *http.Request, large bool) error {
	limit := int64(smallBodyLimit)
	if large {
		limit = largeBodyLimit
	}
	if r.ContentLength > limit {
		return bodyTooLarge(limit)
	}
	if r.ContentLength != 0 {
		r.Body = &limitedBody{ReadCloser: r.Body, account: budget.FromContext(r.Context()), limit: limit}
	}
	return nil
}

func bodyTooLarge(limit int64) error {
	return apitypes.Problemf(http.StatusRequestEntityTooLarge, "the body is over the limit of %d MiB", limit>>20)
}

// A limitedBody charges for bytes as they arrive, so a length that is only announced
// costs nothing. At the end it charges for the work on them.
type limitedBody struct {
	io.ReadCloser
	account *budget.Account
	limit   int64
	size    int64
	values  int64 // an upper bound, for JSON and for forms
	err     error
}

func (b *limitedBody) Read(p []byte) (int, error) {
	if b.err == nil {
		b.err = b.account.SetWaiting(true)
	}
	if b.err != nil {
		return 0, b.err
	}
	n, err := b.ReadCloser.Read(p)
	b.size += int64(n)
	b.values += int64(bytes.Count(p[:n], []byte(",")) + bytes.Count(p[:n], []byte("&")))
	cost := int64(n) * 3 / 2 // a buffer grows ahead of its content
	if errors.Is(err, io.EOF) {
		cost += b.size*(bodyCopies-1) + b.values*valueCost
	}
	if b.size > b.limit {
		b.err = bodyTooLarge(b.limit)
	} else {
		b.err = cmp.Or(b.account.SetWaiting(false), b.account.Charge(cost), err)
	}
	return n, b.err
}

// readBody returns the whole body.
func readBody(r *http.Request) ([]byte, error) {
	var source io.Reader = r.Body
	if r.ContentLength < 0 || r.ContentLength > maxValues {
		source = &valueLimiter{Reader: source}
	}
	body, err := io.ReadAll(source)
	if err == nil {
		return body, nil
	}
	if _, refused := problem.From(err); refused {
		return nil, err
	}
	return nil, badRequest("the body is incomplete: " + err.Error())
}

// A valueLimiter fails as soon as a JSON object or array has more than maxValues
// values, which it tells by their commas. Any other content passes.
type valueLimiter struct {
	io.Reader
	first             byte // of the content, after any space or byte-order mark
	commas            int
	inString, escaped bool
}

func (l *valueLimiter) Read(p []byte) (int, error) {
	n, err := l.Reader.Read(p)
	for _, c := range p[:n] {
		switch {
		case l.first == 0:
			if c > ' ' && c < utf8.RuneSelf {
				l.first = c
			}
		case l.escaped:
			l.escaped = false
		case c == '\\':
			l.escaped = true
		case c == '"':
			l.inString = !l.inString
		case c == ',' && !l.inString:
			l.commas++
		}
	}
	if l.commas >= maxValues && (l.first == '{' || l.first == '[') {
		return n, apitypes.Problemf(http.StatusRequestEntityTooLarge, "the body holds more than %d JSON values, which is the limit; send it in parts", maxValues)
	}
	return n, err
}
