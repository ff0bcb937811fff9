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

// Limits on the size of request bodies.
const (
	smallBodyLimit       = 1 << 20
	largeBodyLimit       = 64 << 20  // jobs, which may carry files
	maxBodyBytesInMemory = 256 << 20 // the total of all large bodies at one time
)

// writeTimeout is how long a client may take to read each chunk of a reply.
const (
	writeTimeout   = 30 * time.Second
	writeChunkSize = 64 << 10
)

// A limitedWriter writes one request's reply. It disconnects a client that has
// stopped reading, and counts the memory that the request's body uses.
type limitedWriter struct {
	http.ResponseWriter
	totalBodyBytes *atomic.Int64 // of all requests
	bodyBytes      int64         // of this request
}

func (w *limitedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *limitedWriter) Write(p []byte) (written int, err error) {
	for len(p) > written && err == nil {
		// A writer that does not support deadlines has no connection that could block.
		_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(writeTimeout))
		var n int
		n, err = w.ResponseWriter.Write(p[written:min(len(p), written+writeChunkSize)])
		written += n
	}
	return written, err
}

func (w *limitedWriter) releaseBody() { w.totalBodyBytes.Add(-w.bodyBytes) }

// readBody reads a body of up to limit bytes. Only received bytes count against
// maxBodyBytesInMemory, and a small body never counts. So slow clients and large
// bodies cannot block an ordinary request.
func readBody(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	var body bytes.Buffer
	writer := w.(*limitedWriter)
	for r.ContentLength <= limit && int64(body.Len()) <= limit {
		n, err := io.CopyN(&body, r.Body, smallBodyLimit)
		switch {
		case errors.Is(err, io.EOF) && int64(body.Len()) <= limit:
			return body.Bytes(), nil
		case errors.Is(err, io.EOF):
		case err != nil:
			return nil, badRequest("the body is incomplete: " + err.Error())
		default:
			writer.bodyBytes += n
			if writer.totalBodyBytes.Add(n) > maxBodyBytesInMemory {
				p := apitypes.Problemf(http.StatusTooManyRequests, "large requests in progress use %d MiB, which is the limit; send fewer at once", maxBodyBytesInMemory>>20)
				p.RetryAfter = time.Second
				return nil, p
			}
		}
	}
	return nil, apitypes.Problemf(http.StatusRequestEntityTooLarge, "the body is over the limit of %d MiB", limit>>20)
}
