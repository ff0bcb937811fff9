package server

import (
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/util/budget"
)

// The memory of all connections and requests. The manual states these.
const (
	trustedMemory   = 512 << 20
	anonymousMemory = 128 << 20
)

// Limits on one body.
const (
	smallBodyLimit = 1 << 20
	largeBodyLimit = 64 << 20 // jobs, which may carry files
	// A decoded value takes far more memory than its two or three bytes of JSON.
	maxValues = 2_000_000
)

// Estimates of memory, in bytes.
const (
	bodyCopies = 8       // a body is decoded, checked, encoded, encrypted and stored
	valueCost  = 128     // a line of a header, or a value in a body
	itemCost   = 4 << 10 // a job or session in a batch or a list, with its part of the reply
)

// writeTimeout is how long a client may take to read each chunk of a reply.
const (
	writeTimeout   = 30 * time.Second
	writeChunkSize = 64 << 10
)

// idleTimeout is longer than the 60 or 90 seconds of common proxies and clients. The
// client should close first: a request that meets the server's close is lost, and a POST
// is not sent again.
const idleTimeout = 2 * time.Minute

// NewHTTP returns the API's server, and the listener that it must serve. TLS goes on
// top of that listener.
func NewHTTP(opts Options, listener net.Listener) (*http.Server, net.Listener) {
	return &http.Server{
		Handler:           newHandler(opts),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       2 * time.Minute, // for the body; a handler may take longer
		MaxHeaderBytes:    256 << 10,
		IdleTimeout:       idleTimeout,
		ConnContext:       budget.ConnContext,
		ConnState:         budget.ConnState,
		ErrorLog:          slog.NewLogLogger(opts.Log.Handler(), slog.LevelWarn),
	}, budget.New(trustedMemory, anonymousMemory).Listener(listener)
}

// A limitedWriter writes one request's reply. It counts the reply's memory, and
// disconnects a client that has stopped reading.
type limitedWriter struct {
	http.ResponseWriter
	account *budget.Account
}

func (w *limitedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *limitedWriter) Write(p []byte) (written int, err error) {
	w.account.ForceReply(int64(cap(p)))
	for len(p) > written && err == nil {
		// A writer that does not support deadlines has no connection that could block.
		_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(writeTimeout))
		var n int
		n, err = w.ResponseWriter.Write(p[written:min(len(p), written+writeChunkSize)])
		written += n
	}
	return written, err
}

func headerCost(r *http.Request) int64 {
	size := 2*len(r.RequestURI) + valueCost*strings.Count(r.URL.RawQuery, "&")
	for name, values := range r.Header {
		for _, value := range values {
			size += valueCost + len(name) + len(value)
		}
	}
	return int64(size)
}

// reserveItems makes room for a batch or a page of n items, before they are built.
func reserveItems(r *http.Request, n int) error {
	return budget.FromContext(r.Context()).ReserveReply(int64(n) * itemCost)
}
