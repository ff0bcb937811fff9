package server

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
)

// The sizes of request bodies.
const (
	smallBody = 1 << 20
	largeBody = 64 << 20  // jobs, which may carry files
	allBodies = 256 << 20 // of the large ones that are in memory at once
)

// writePatience is how long a client may take over each part of a reply.
const (
	writePatience = 30 * time.Second
	writePart     = 64 << 10
)

// An exchange is the writer of one request's reply. It drops a client that has
// stopped reading, and accounts for the memory that the request's body holds.
type exchange struct {
	http.ResponseWriter
	bodies *atomic.Int64 // the bytes of all exchanges
	body   int64         // this one's share
}

func (e *exchange) Unwrap() http.ResponseWriter { return e.ResponseWriter }

func (e *exchange) Write(p []byte) (written int, err error) {
	for len(p) > written && err == nil {
		// A writer with no deadlines has no connection to be held up by.
		_ = http.NewResponseController(e.ResponseWriter).SetWriteDeadline(time.Now().Add(writePatience))
		var n int
		n, err = e.ResponseWriter.Write(p[written:min(len(p), written+writePart)])
		written += n
	}
	return written, err
}

func (e *exchange) end() { e.bodies.Add(-e.body) }

// readBody reads a body of up to limit bytes. Only what has arrived counts
// against allBodies, and a small body never does: so neither slow clients nor
// large ones can keep an ordinary request out.
func readBody(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	var body bytes.Buffer
	for e := w.(*exchange); r.ContentLength <= limit && int64(body.Len()) <= limit; {
		n, err := io.CopyN(&body, r.Body, smallBody)
		switch {
		case errors.Is(err, io.EOF) && int64(body.Len()) <= limit:
			return body.Bytes(), nil
		case errors.Is(err, io.EOF):
		case err != nil:
			return nil, badRequest("the body did not arrive whole: " + err.Error())
		default:
			if e.body += n; e.bodies.Add(n) > allBodies {
				p := apitypes.Problemf(http.StatusTooManyRequests, "large requests under way hold %d MiB, which is the limit; send fewer at once", allBodies>>20)
				p.RetryAfter = time.Second
				return nil, p
			}
		}
	}
	return nil, apitypes.Problemf(http.StatusRequestEntityTooLarge, "the body is over the limit of %d MiB", limit>>20)
}
