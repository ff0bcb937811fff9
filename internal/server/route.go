package server

import (
	"net/http"
	"regexp"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/util/budget"
)

// A route is one entry of the table that gives the handlers, the access rules and
// the OpenAPI document.
type route struct {
	pattern string // as for http.ServeMux
	handle  func(http.ResponseWriter, *http.Request) error
	// role is checked before the body is read. The service checks the app. A route
	// without a role is public, or has a credential of its own.
	role      access.Role
	action    string // names a change in the audit log, when the role is lacking
	largeBody bool   // the body may carry files, or a whole catalogue

	id                   string
	summary, description string
	verbs                []string // the verbs to list, if the pattern accepts any verb
	query                openapi3.Parameters
	requestBody          body
	bodyOptional         bool
	responses            []response
}

// A response documents one status. Status 0 means any status that is not listed.
type response struct {
	status      int
	body        body
	description string
}

type routeGroup struct {
	tag    string
	routes []route
}

// routeGroups is the route table. Each part of it is beside its handlers.
func (s *server) routeGroups() []routeGroup {
	return []routeGroup{
		{"jobs", s.jobRoutes()},
		{"sessions", s.sessionRoutes()},
		{"apps", s.appRoutes()},
		{"syncs", s.syncRoutes()},
		{"stock", s.stockRoutes()},
		{"gateway", s.gatewayRoutes()},
		{"operations", s.operationsRoutes()},
		{"dashboard", s.dashboardRoutes()},
	}
}

// serve answers a request for a route.
func (s *server) serve(route route, w http.ResponseWriter, r *http.Request) error {
	if err := s.checkRole(route, w, r); err != nil {
		return err
	}
	// A public route never depends on room in the trusted share, so health checks always answer.
	account := budget.FromContext(r.Context())
	if err := account.Begin(headerCost(r), route.role != access.None); err != nil {
		return err
	}
	if err := limitBody(r, route.largeBody); err != nil {
		return err
	}
	return route.handle(w, r)
}

func (s *server) checkRole(route route, w http.ResponseWriter, r *http.Request) error {
	switch who := access.FromContext(r.Context()); {
	case who.Role >= route.role:
		return nil
	case who.Role == access.None:
		return unauthorized(w)
	}
	var names []string
	for _, name := range pathParameters(route.pattern) {
		names = append(names, r.PathValue(name))
	}
	change := service.Change{Action: route.action, App: r.PathValue("app"), Object: strings.Join(names, "/")}
	return s.Service.RefuseRole(r.Context(), route.role, change)
}

func unauthorized(w http.ResponseWriter) error {
	w.Header().Set("WWW-Authenticate", `Bearer realm="signpace"`)
	return apitypes.Problemf(http.StatusUnauthorized,
		"Authorization: the token is missing or wrong; send `Bearer` and a named token, the value of SIGNPACE_TOKEN, or the content of the file `token` in data_dir")
}

var pathParameterPattern = regexp.MustCompile(`\{(\w+)\}`)

func pathParameters(path string) (names []string) {
	for _, match := range pathParameterPattern.FindAllStringSubmatch(path, -1) {
		names = append(names, match[1])
	}
	return names
}

func okWith[T any]() []response { return []response{{status: http.StatusOK, body: jsonOf[T]()}} }

func filter(name, description string, choices ...string) *openapi3.ParameterRef {
	schema := openapi3.NewStringSchema()
	addEnum(schema, choices)
	return &openapi3.ParameterRef{Value: openapi3.NewQueryParameter(name).WithDescription(description).WithSchema(schema)}
}

func paged(limit string, filters ...*openapi3.ParameterRef) openapi3.Parameters {
	return append(filters,
		&openapi3.ParameterRef{Value: openapi3.NewQueryParameter("limit").WithDescription(limit).WithSchema(openapi3.NewIntegerSchema())},
		filter("cursor", "The next_cursor of the page before."))
}
