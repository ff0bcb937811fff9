package server

import (
	"cmp"
	"net/http"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/version"
)

// A document is the subset of OpenAPI 3.0 that the API needs.
type document struct {
	OpenAPI string `json:"openapi"`
	Info    struct {
		Title       string `json:"title"`
		Description string `json:"description"`
		Version     string `json:"version"`
	} `json:"info"`
	Paths      map[string]map[string]operation `json:"paths"`
	Components struct {
		Schemas         schemas                   `json:"schemas"`
		SecuritySchemes map[string]securityScheme `json:"securitySchemes"`
	} `json:"components"`
}

type securityScheme struct {
	Type        string `json:"type"`
	Scheme      string `json:"scheme"`
	Description string `json:"description"`
}

type operation struct {
	ID          string                `json:"operationId"`
	Tags        []string              `json:"tags"`
	Summary     string                `json:"summary"`
	Description string                `json:"description,omitempty"`
	Security    []map[string][]string `json:"security"`
	Parameters  []parameter           `json:"parameters,omitempty"`
	RequestBody *message              `json:"requestBody,omitempty"`
	Responses   map[string]message    `json:"responses"`
}

type parameter struct {
	Name        string `json:"name"`
	In          string `json:"in"`
	Description string `json:"description"`
	Required    bool   `json:"required,omitempty"`
	Schema      schema `json:"schema"`
}

// A message is a request's body or a response.
type message struct {
	Description string           `json:"description,omitempty"`
	Required    bool             `json:"required,omitempty"`
	Content     map[string]media `json:"content,omitempty"`
}

type media struct {
	Schema schema `json:"schema"`
}

func (s *server) openAPI(w http.ResponseWriter, _ *http.Request) error {
	return reply(w, http.StatusOK, newDocument(), nil)
}

var pathParameterPattern = regexp.MustCompile(`\{(\w+)\}`)

func newDocument() document {
	doc := document{OpenAPI: "3.0.3", Paths: map[string]map[string]operation{}}
	doc.Info.Title = "Signpace"
	doc.Info.Version = version.String()
	doc.Info.Description = "Keeps sessions alive, and signs, paces and retries calls to Chinese commerce platforms. " +
		"Bodies are UTF-8, and an unknown field is refused. In a request, a time without a zone is GMT+8."
	doc.Components.Schemas = schemas{}
	doc.Components.SecuritySchemes = map[string]securityScheme{
		"token": {"http", "bearer", "A named token from the configuration, the value of SIGNPACE_TOKEN, or the content of the file `token` in data_dir."},
	}
	for _, group := range routeGroups() {
		for _, route := range group.routes {
			verbs, path := route.verbsAndPath()
			if doc.Paths[path] == nil {
				doc.Paths[path] = map[string]operation{}
			}
			for _, verb := range verbs {
				op := route.operation(verb, path, doc.Components.Schemas)
				op.Tags = []string{group.tag}
				if len(verbs) > 1 {
					op.ID += verb[:1] + strings.ToLower(verb[1:])
				}
				doc.Paths[path][strings.ToLower(verb)] = op
			}
		}
	}
	return doc
}

// verbsAndPath converts a ServeMux pattern into OpenAPI's verbs and path.
func (d routeDoc) verbsAndPath() (verbs []string, path string) {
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

func (d routeDoc) operation(verb, path string, known schemas) operation {
	op := operation{
		ID:          d.id,
		Summary:     d.summary,
		Description: d.description,
		Security:    []map[string][]string{},
		Responses:   map[string]message{},
	}
	if strings.HasPrefix(path, "/v1/") {
		op.Security = append(op.Security, map[string][]string{"token": {}})
		op.Responses["default"] = message{
			Description: "A problem: 400 a wrong field, 401 a wrong token, 403 a token without the role or the app, " +
				"404 no such thing, 409 a state that forbids it, " +
				"413 too large, 429 a limit (see Retry-After), 502 the platform refused, 503 try again.",
			Content: problemBody.content(known),
		}
	}
	for _, m := range pathParameterPattern.FindAllStringSubmatch(path, -1) {
		op.Parameters = append(op.Parameters, parameter{m[1], "path", pathParameterDocs[m[1]], true, schema{Type: "string"}})
	}
	op.Parameters = append(op.Parameters, d.query...)
	if content := d.requestBody.content(known); content != nil && verb != http.MethodGet && verb != http.MethodDelete {
		op.RequestBody = &message{Required: !d.bodyOptional, Content: content}
	}
	for _, response := range d.responses {
		status := "default"
		if response.status != 0 {
			status = strconv.Itoa(response.status)
		}
		op.Responses[status] = message{
			Description: cmp.Or(response.description, http.StatusText(response.status)),
			Content:     response.body.content(known),
		}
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

func (b body) content(known schemas) map[string]media {
	switch {
	case b.mediaType == "":
		return nil
	case b.goType != nil:
		return map[string]media{b.mediaType: {known.of(b.goType)}}
	case strings.HasPrefix(b.mediaType, "text/"):
		return map[string]media{b.mediaType: {schema{Type: "string"}}}
	}
	return map[string]media{b.mediaType: {schema{Type: "string", Format: "binary"}}}
}
