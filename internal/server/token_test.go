package server

import (
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/access"
)

// These routes need no token, or have their own credential.
var publicRoutes = []string{
	"GET /livez", "GET /readyz", "GET /healthz", "GET /metrics", "GET /openapi.json",
	"GET /{$}", "/ui/", "/gateway/{app}", "/gateway/{app}/{path...}", "GET /oauth/callback/{app}", "GET /oauth/callback/{app}/start",
}

func TestEveryOtherRouteRefusesAMissingOrWrongToken(t *testing.T) {
	// The handler has no service, so a request that passed the token check would panic.
	handler := newHandler(Options{Tokens: func() access.Tokens { return access.Tokens{}.WithDefault("right-token") }})
	checked := 0
	for _, route := range allRoutes() {
		if slices.Contains(publicRoutes, route.pattern) {
			continue
		}
		checked++
		method, path, _ := strings.Cut(regexp.MustCompile(`\{.*?\}`).ReplaceAllString(route.pattern, "1"), " ")
		for _, authorization := range []string{"", "Bearer", "Bearer ", "Bearer wrong-token", "Bearer right-toke", "Bearer right-tokens", "Basic right-token", "right-token"} {
			for _, target := range []string{path, path + "?token=right-token", strings.Replace(path, "/v1/", "/%761/", 1)} {
				req := httptest.NewRequest(method, target, strings.NewReader("{}"))
				req.Header.Set("Authorization", authorization)
				reply := httptest.NewRecorder()
				handler.ServeHTTP(reply, req)
				if reply.Code != http.StatusUnauthorized {
					t.Errorf("%s %s with %q: %d", method, target, authorization, reply.Code)
				}
			}
		}
	}
	if checked < 25 {
		t.Errorf("only %d routes were checked", checked)
	}
}
