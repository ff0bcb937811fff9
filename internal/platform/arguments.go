package platform

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

// Arguments are what a call says, in the one form that requests, ordering keys and
// digests read. A caller may write the same call with Params, ParamsJSON or Body.
type Arguments struct {
	Fields map[string]string // the parameters that are text
	Body   []byte            // sent as the body, or as {json}
	// AllInJSON is set if the platform takes parameters as JSON, and Body has all of
	// them. The type of a value, and a null, then reach the platform.
	AllInJSON bool

	query string // the method's own
}

// Arguments returns what a call says, whatever its platform.
func (c Call) Arguments() Arguments {
	_, query, _ := strings.Cut(c.Method, "?")
	return Arguments{Fields: c.Params, Body: c.Body, query: query}
}

// Arguments returns what a call says, as this platform gets it.
func (a *App) Arguments(call Call) Arguments {
	verb, _ := a.Description.Request.SplitMethod(call.Method)
	return a.arguments(call, verb)
}

func (a *App) arguments(call Call, verb string) Arguments {
	args := call.Arguments()
	place := a.Description.Request.ParamsIn
	takesJSON := place == InJSON || place == InBody && verb != http.MethodGet && a.Format != FormatForm
	if !takesJSON || a.extension.encodeParams != nil {
		return args
	}
	if len(args.Body) == 0 {
		args.Fields, args.Body = nil, call.paramsAsJSON()
	}
	args.AllInJSON = len(args.Fields) == 0
	return args
}

func (c Call) paramsAsJSON() []byte {
	if c.ParamsJSON != "" {
		return []byte(c.ParamsJSON)
	}
	return asObject(c.Params)
}

func asObject(fields map[string]string) []byte {
	if len(fields) == 0 {
		return []byte("{}")
	}
	object, _ := jsonutil.Marshal(fields) // strings always encode
	return object
}

// Values returns the texts of the parameter with this name or, if there is none, at
// this path. It looks in the fields, the method's query and a JSON body, in that order.
// A null is no value.
func (a Arguments) Values(name string) []string {
	if value := a.Fields[name]; value != "" {
		return []string{value}
	}
	if a.query != "" {
		query, _ := url.ParseQuery(a.query) // Check reports a bad one
		if value := query.Get(name); value != "" {
			return []string{value}
		}
	}
	key := jsonpath.Key(name)
	values := textsAt(key, a.Body)
	if values != nil || string(key) == name {
		return values
	}
	path, err := jsonpath.Parse(name)
	if err != nil {
		return nil
	}
	if values := textsAt(path, asObject(a.Fields)); values != nil {
		return values
	}
	return textsAt(path, a.Body)
}

func textsAt(path jsonpath.Path, document []byte) (texts []string) {
	for found := range path.All(gjson.ParseBytes(document)) {
		if found.Value.Type != gjson.Null {
			texts = append(texts, jsonutil.Text(found.Value))
		}
	}
	return texts
}
