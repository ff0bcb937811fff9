package server

import (
	"cmp"
	"net/http"
	"reflect"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/version"
)

var pathParameterDocs = map[string]string{
	"app":  "An app's name in the configuration.",
	"name": "The name of the session or sync.",
	"id":   "A job's id.",
	"path": "The rest of the path, which may hold slashes.",
}

func (s *server) openAPI(w http.ResponseWriter, _ *http.Request) error {
	document, err := s.document()
	if err == nil {
		writeBytes(w, http.StatusOK, "application/json", document)
	}
	return err
}

func (s *server) encodeDocument() ([]byte, error) {
	doc, err := s.newDocument()
	if err != nil {
		return nil, err
	}
	return jsonutil.Marshal(doc)
}

func (s *server) newDocument() (*openapi3.T, error) {
	token := openapi3.NewSecurityScheme().WithType("http").WithScheme("bearer").
		WithDescription("A named token from the configuration, the value of SIGNPACE_TOKEN, or the content of the file `token` in data_dir.")
	doc := &openapi3.T{
		OpenAPI: "3.0.3",
		Info: &openapi3.Info{
			Title:   "Signpace",
			Version: version.String(),
			Description: "Keeps sessions alive, and signs, paces and retries calls to Chinese commerce platforms. " +
				"Bodies are UTF-8, and an unknown field is refused. In a request, a time without a zone is GMT+8.",
		},
		Components: &openapi3.Components{
			Schemas:         openapi3.Schemas{},
			SecuritySchemes: openapi3.SecuritySchemes{"token": {Value: token}},
		},
	}
	known := &schemas{components: doc.Components.Schemas}
	for _, group := range s.routeGroups() {
		for _, route := range group.routes {
			verbs, path := route.verbsAndPath()
			for _, verb := range verbs {
				op := route.operation(verb, path, known)
				op.Tags = []string{group.tag}
				if len(verbs) > 1 {
					op.OperationID += verb[:1] + strings.ToLower(verb[1:])
				}
				doc.AddOperation(path, verb, op)
			}
		}
	}
	return doc, known.err
}

// verbsAndPath converts a ServeMux pattern into OpenAPI's verbs and path.
func (d route) verbsAndPath() (verbs []string, path string) {
	verbs = d.verbs
	path = d.pattern
	if verb, rest, found := strings.Cut(path, " "); found {
		verbs = []string{verb}
		path = rest
	}
	if strings.HasSuffix(path, "/") {
		path += "{path}"
	}
	return verbs, strings.NewReplacer("{$}", "", "...", "").Replace(path)
}

var anyProblem = response{
	body: problemBody,
	description: "A problem: 400 a wrong field, 401 a wrong token, 403 a token without the role or the app, " +
		"404 no such thing, 409 a state that forbids it, " +
		"413 too large, 429 a limit (see Retry-After), 502 the platform refused, 503 try again.",
}

func (d route) operation(verb, path string, known *schemas) *openapi3.Operation {
	op := &openapi3.Operation{
		OperationID: d.id,
		Summary:     d.summary,
		Description: d.description,
		Security:    openapi3.NewSecurityRequirements(),
		Responses:   openapi3.NewResponsesWithCapacity(len(d.responses)),
	}
	responses := d.responses
	if d.role != access.None {
		op.Security.With(openapi3.NewSecurityRequirement().Authenticate("token"))
		responses = append([]response{anyProblem}, responses...)
	}
	for _, name := range pathParameters(path) {
		op.AddParameter(openapi3.NewPathParameter(name).WithDescription(pathParameterDocs[name]).WithSchema(openapi3.NewStringSchema()))
	}
	op.Parameters = append(op.Parameters, d.query...)
	if content := d.requestBody.content(known); content != nil && verb != http.MethodGet && verb != http.MethodDelete {
		op.RequestBody = &openapi3.RequestBodyRef{Value: openapi3.NewRequestBody().WithRequired(!d.bodyOptional).WithContent(content)}
	}
	for _, r := range responses {
		description := cmp.Or(r.description, http.StatusText(r.status))
		op.AddResponse(r.status, openapi3.NewResponse().WithDescription(description).WithContent(r.body.content(known)))
	}
	return op
}

// A body is JSON of a Go type, or else bytes of a media type. Its zero value is no body.
type body struct {
	mediaType string
	goType    reflect.Type
}

var problemBody = body{"application/problem+json", reflect.TypeFor[apitypes.Problem]()}

func jsonOf[T any]() body { return body{"application/json", reflect.TypeFor[T]()} }

func (b body) content(known *schemas) openapi3.Content {
	mediaTypes := []string{b.mediaType}
	switch {
	case b.mediaType == "":
		return nil
	case b.goType != nil:
		return openapi3.NewContentWithSchemaRef(known.of(b.goType), mediaTypes)
	case strings.HasPrefix(b.mediaType, "text/"):
		return openapi3.NewContentWithSchema(openapi3.NewStringSchema(), mediaTypes)
	}
	return openapi3.NewContentWithSchema(openapi3.NewStringSchema().WithFormat("binary"), mediaTypes)
}
