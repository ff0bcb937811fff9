package platform

import (
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/util/pattern"
	"github.com/signpace/signpace/internal/util/timefmt"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// A MethodStyle is how a job names what it calls.
type MethodStyle string

// The styles of method.
const (
	ByName        MethodStyle = "name"      // order.list
	ByPath        MethodStyle = "path"      // /order/list
	ByVerbAndPath MethodStyle = "verb path" // GET /order/list
)

// ParamsIn says where a job's own parameters travel.
type ParamsIn string

// The places of a job's parameters. Those of a GET go in the query, unless they are InJSON.
const (
	InForm  ParamsIn = "form"
	InQuery ParamsIn = "query" // the job may have a body too
	InBody  ParamsIn = "body"  // as a JSON object; in the query if the job has a body
	InJSON  ParamsIn = "json"  // as the JSON text {json}; a job's body takes their place
)

// A Request says how a call is addressed, and where its parts go.
type Request struct {
	Style     MethodStyle
	Path      Template // after the endpoint
	ParamsIn  ParamsIn
	Timestamp timefmt.Format
	TrimZeros bool     // the JSON is sent with 5 for 5.0
	SortKeys  bool     // the JSON is sent with its keys sorted at every level
	SendBlank bool     // a job's blank parameters are sent and signed
	KeepOrder bool     // a query in the method, and a form in the body, are sent as they are
	Reserved  []string // names that no job may use, beside those of Common
	Common

	gets     []string // the methods that are sent with GET, where a method has no verb
	variants []requestVariant
}

// Common holds the common parameters of a request, by their place.
type Common struct{ Query, Form, Header []Param }

// A Param is a parameter or a header. It is left out while a variable in it is blank.
type Param struct {
	Name  string
	Value Template
}

// Uses reports whether a parameter names the variable.
func (c *Common) Uses(variable Variable) bool {
	return uses(c.Query, variable) || uses(c.Form, variable) || uses(c.Header, variable)
}

func uses(params []Param, variable Variable) bool {
	return slices.ContainsFunc(params, func(p Param) bool { return p.Value.Uses(variable) })
}

// Has reports whether the query or the form has a parameter of that name.
func (c *Common) Has(name string) bool {
	isNamed := func(p Param) bool { return p.Name == name }
	return slices.ContainsFunc(c.Query, isNamed) || slices.ContainsFunc(c.Form, isNamed)
}

// TakesBody reports whether a job may have a body.
func (r *Request) TakesBody() bool { return r.ParamsIn != InForm }

// SplitMethod returns the HTTP verb of a job's method, and the rest of the method.
func (r *Request) SplitMethod(method string) (verb, rest string) {
	if r.Style == ByVerbAndPath {
		verb, rest, _ = strings.Cut(strings.TrimSpace(method), " ")
		return strings.ToUpper(verb), strings.TrimSpace(rest)
	}
	if r.gets == nil {
		return http.MethodPost, method
	}
	verb, rest, _ = strings.Cut(method, " ")
	if verb == http.MethodGet || verb == http.MethodPost {
		return verb, rest
	}
	if slices.ContainsFunc(r.gets, func(p string) bool { return pattern.Match(p, method) }) {
		return http.MethodGet, method
	}
	return http.MethodPost, method
}

// WithoutVerb returns a method without its verb, if the verb is optional.
func (r *Request) WithoutVerb(method string) string {
	if r.Style != ByVerbAndPath {
		_, method = r.SplitMethod(method)
	}
	return method
}

func (r *Request) defaultProbe() string {
	switch r.Style {
	case ByVerbAndPath:
		return "GET /"
	case ByPath:
		return "/signpace/probe"
	default:
		return "signpace.probe.get"
	}
}

func (d *Description) readRequest(n *tomldoc.Node) {
	r := Request{
		Style:     MethodStyle(n.Require("method", `write "name", "path" or "verb path"`).Choice("name", "name", "path", "verb path")),
		ParamsIn:  ParamsIn(n.Require("params_in", `write "form", "query", "body" or "json"`).Choice("form", "form", "query", "body", "json")),
		Timestamp: tomldoc.Read(n.Get("timestamp"), timefmt.Format{}, timefmt.Parse).In(tomldoc.Read(n.Get("time_zone"), nil, timefmt.ParseZone)),
		SortKeys:  n.Get("sort_keys").Boolean(),
		TrimZeros: n.Get("trim_zeros").Boolean(),
		SendBlank: n.Get("send_blank").Boolean(),
		KeepOrder: n.Get("keep_order").Boolean(),
		Common:    d.readCommon(n, callVariables),
		Reserved:  n.Get("reserved").Texts(nil),
		gets:      n.Get("get").Texts(nil),
	}
	var defaultPath Template
	if r.Style != ByName {
		defaultPath = Template{{variable: Method}}
	}
	path := n.Get("path")
	r.Path = d.readTemplate(path, defaultPath, []Variable{Method, Key, SellerID, setting, sessionValue})
	d.Request = r
	d.readVariants(n.Get("variants"))
	if n.Doc.Err() != nil {
		return
	}

	startsWithSlash := strings.HasPrefix(path.Raw, "/") || r.Style != ByName && strings.HasPrefix(path.Raw, "{method")
	switch {
	case path.IsSet() && (!startsWithSlash || strings.ContainsAny(path.Raw, "?# ")):
		path.Fail(`is not a path; start it with "/", and put parameters in [request.query]`)
	case !r.Path.Uses(Method) && (r.Style != ByName || !r.Uses(Method)):
		n.Get("method").Fail("nothing carries {method}; put it in the path, or in a parameter")
	case r.ParamsIn == InJSON && !r.Uses(JSON):
		n.Get("params_in").Fail("no parameter carries {json}; add one")
	case r.Form != nil && (r.ParamsIn == InBody || r.ParamsIn == InQuery):
		n.Get("form").Fail("a request has a form or a JSON body, not both; move these to [request.query]")
	case r.gets != nil && r.Style == ByVerbAndPath:
		n.Get("get").Fail("each method names its own verb; remove it")
	}
}

// checkMethod reports a method of the description's own that is written in another style.
func (d *Description) checkMethod(n *tomldoc.Node) {
	method := n.Text("")
	if method == "" || n.Doc.Err() != nil {
		return
	}
	_, rest := d.Request.SplitMethod(method)
	startsWithSlash := strings.HasPrefix(rest, "/")
	switch {
	case d.Request.Style == ByVerbAndPath && !startsWithSlash:
		n.Fail(`is not a verb and a path; write it like "GET /orders"`)
	case d.Request.Style == ByPath && !startsWithSlash:
		n.Fail(`is not a path; start it with "/"`)
	}
}

var headerName = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)

// framingHeaders would change where a request goes, or where it ends.
var framingHeaders = []string{"host", "content-length", "transfer-encoding", "connection", "accept-encoding"}

func (d *Description) readCommon(n *tomldoc.Node, variables []Variable) Common {
	withSignature := append(slices.Clip(variables), Signature)
	common := Common{
		Query: d.readParams(n.Get("query"), withSignature),
		Form:  d.readParams(n.Get("form"), withSignature),
		// Headers are filled last, so they may name the rest of the request.
		Header: d.readParams(n.Get("header"), slices.Concat(withSignature, []Variable{Verb, Origin, Path, RelativePath, Target, Body})),
	}
	for _, header := range n.Get("header").Entries() {
		if !headerName.MatchString(header.Name) || slices.Contains(framingHeaders, strings.ToLower(header.Name)) {
			header.Fail("is not a header that a description can set")
		}
	}
	return common
}

func (d *Description) readParams(table *tomldoc.Node, variables []Variable) []Param {
	var params []Param
	for _, n := range table.Entries() {
		if !n.RejectUnquotedName(func(*tomldoc.Node) bool { return true }) {
			params = append(params, Param{Name: n.Name, Value: d.readTemplate(n, nil, variables)})
		}
	}
	return params
}
