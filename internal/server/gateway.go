package server

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/signpace/signpace/internal/gateway"
)

func (s *server) gateway(w http.ResponseWriter, r *http.Request) error {
	body, err := readBody(w, r, largeBodyLimit)
	if err != nil {
		return err
	}
	in := gateway.Inbound{
		Verb:   r.Method,
		Prefix: r.URL.EscapedPath(),
		Query:  r.URL.RawQuery,
		Header: r.Header,
		Body:   body,
	}
	if parts := strings.SplitN(in.Prefix, "/", 4); len(parts) == 4 {
		in.Prefix = strings.Join(parts[:3], "/")
		in.Path = "/" + parts[3]
	}
	res, err := s.Service.Gateway(r.Context(), r.PathValue("app"), in)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", cmp.Or(res.ContentType, "application/octet-stream"))
	// A page from a platform must not run scripts in the dashboard's origin.
	w.Header().Set("Content-Security-Policy", "sandbox; default-src 'none'")
	setRetryAfter(w, res.RetryAfter)
	w.WriteHeader(res.Status)
	_, _ = w.Write(res.Body) // a write fails only if the client has disconnected
	return nil
}
