package server

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/signpace/signpace/client"
)

func (a *server) gateway(w http.ResponseWriter, r *http.Request) error {
	body, err := readBody(w, r, largeBody)
	if err != nil {
		return err
	}
	in := client.Inbound{Verb: r.Method, Prefix: r.URL.EscapedPath(), Query: r.URL.RawQuery, Header: r.Header, Body: body}
	if parts := strings.SplitN(in.Prefix, "/", 4); len(parts) == 4 {
		in.Prefix, in.Path = strings.Join(parts[:3], "/"), "/"+parts[3]
	}
	res, err := a.Service.Gateway(r.Context(), r.PathValue("app"), in)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", cmp.Or(res.ContentType, "application/octet-stream"))
	// Whatever page a platform sends must not run beside the dashboard.
	w.Header().Set("Content-Security-Policy", "sandbox; default-src 'none'")
	setRetryAfter(w, res.RetryAfter)
	w.WriteHeader(res.Status)
	_, _ = w.Write(res.Body) // a caller who has left needs no answer
	return nil
}
