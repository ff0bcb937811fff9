package server

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/signpace/signpace/internal/gateway"
)

func (s *server) gatewayRoutes() []route {
	base := route{
		pattern:   "/gateway/{app}",
		handle:    s.gateway,
		largeBody: true,
		id:        "gateway",
		summary:   "Call Kuaimai, Taobao or an OPF platform in its own protocol",
		description: "The drop-in gateway, for an app with gateway_secret. The caller authenticates with the platform's own signature, " +
			"made with that secret, and not with the API token. Any verb is accepted.",
		verbs:        []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete},
		requestBody:  body{mediaType: "*/*"},
		bodyOptional: true,
		responses:    []response{{0, body{mediaType: "*/*"}, "The platform's reply, byte for byte, or a refusal in the platform's own envelope."}},
	}
	byPath := base
	byPath.pattern = "/gateway/{app}/{path...}"
	byPath.id = "gatewayPath"
	byPath.summary = "Call Bool or Yihuitong in its own protocol"
	return []route{base, byPath}
}

func (s *server) gateway(w http.ResponseWriter, r *http.Request) error {
	body, err := readBody(r)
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
