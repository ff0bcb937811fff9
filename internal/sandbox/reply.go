package sandbox

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/simplifiedchinese"
)

// reply is an encoded response body.
type reply struct {
	contentType string
	body        []byte
}

func jsonReply(o object, d dialect) reply {
	b := bytes.NewBuffer(make([]byte, 0, 256))
	o.writeJSON(b, d)
	return reply{"application/json;charset=UTF-8", b.Bytes()}
}

func xmlReply(root string, o object) reply {
	b := bytes.NewBufferString(`<?xml version="1.0" encoding="utf-8" ?>`)
	field{root, o}.writeXML(b)
	return reply{"text/xml;charset=UTF-8", b.Bytes()}
}

func writeFailure(w http.ResponseWriter, req *request, f *failure) {
	if f.retryAfter > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(ceilSeconds(f.retryAfter)))
	}
	status := cmp.Or(f.status, http.StatusOK)
	var out reply
	switch {
	case f.bare:
		out = reply{"text/plain;charset=UTF-8", []byte(cmp.Or(f.message, http.StatusText(status)))}
	case f.page:
		out = webPage(status, f.message)
	case f.inSuccess != nil:
		out = req.platform.success(req, f.inSuccess)
	default:
		out = req.platform.failure(req, f)
	}
	writeReply(w, req, status, out)
}

// inGBK converts a reply from UTF-8. A character that GBK lacks is replaced.
func (r reply) inGBK() reply {
	body := bytes.Replace(r.body, []byte(`encoding="utf-8"`), []byte(`encoding="GBK"`), 1)
	encoder := encoding.ReplaceUnsupported(simplifiedchinese.GBK.NewEncoder())
	body, _ = encoder.Bytes(body)                                         // with replacement, it cannot fail
	body = bytes.ReplaceAll(body, []byte{encoding.ASCIISub}, []byte("?")) // JSON and XML allow no control character
	return reply{strings.Replace(r.contentType, "UTF-8", "GBK", 1), body}
}

func writeReply(w http.ResponseWriter, req *request, status int, out reply) {
	if req.fault.GBK {
		out = out.inGBK()
	}
	w.Header().Set("Content-Type", out.contentType)
	if acceptsGzip(req.http) {
		w.Header().Set("Content-Encoding", "gzip")
		out.body = gzipped(out.body)
	}
	w.Header().Set("Content-Length", strconv.Itoa(len(out.body)))
	w.WriteHeader(status)
	_, _ = w.Write(out.body) // a disconnected caller misses the reply, as on a real platform
}

func acceptsGzip(r *http.Request) bool {
	for offer := range strings.SplitSeq(r.Header.Get("Accept-Encoding"), ",") {
		name, weight, weighted := strings.Cut(offer, ";")
		if strings.TrimSpace(name) == "gzip" {
			return !weighted || strings.Trim(weight, " q=0.") != ""
		}
	}
	return false
}

// The writers use the gzip format without compression. That still tests a client's
// gzip code, and on loopback real compression would only cost time.
var gzipWriters = sync.Pool{New: func() any {
	w, _ := gzip.NewWriterLevel(io.Discard, gzip.NoCompression) // the level is valid
	return w
}}

func gzipped(body []byte) []byte {
	w := gzipWriters.Get().(*gzip.Writer)
	defer gzipWriters.Put(w)
	b := bytes.NewBuffer(make([]byte, 0, len(body)+64))
	w.Reset(b)
	_, _ = w.Write(body) // writing to a Buffer cannot fail
	w.Close()
	return b.Bytes()
}
