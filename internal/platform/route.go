package platform

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/util/jsonutil"
)

var verbs = []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}

// A route is a parsed method, joined to the endpoint.
type route struct {
	verb         string
	method       string  // without its verb and query
	url          url.URL // with the method's own query
	relativePath string  // the escaped path after the endpoint's
	query        Fields  // the method's own query, decoded
	form         Fields  // the body, decoded, when the app's format is form
}

// route takes only a path and a query from the call, so that no call can leave the
// endpoint's host or escape its path.
func (a *App) route(call Call) (route, error) {
	request := &a.Description.Request
	rt := route{url: a.endpoint}
	rt.verb, rt.method = request.SplitMethod(call.Method)
	var err error
	if request.Style == ByName {
		err = checkMethodName(call.Method, rt.method, request.Path.Uses(Method))
	} else {
		err = rt.splitTarget(call.Method, request.Style)
	}
	if err != nil {
		return route{}, err
	}

	if request.Path != nil {
		values := Values{Settings: a.Settings, Session: call.Values}
		values.Of[Key] = a.Key
		values.Of[Method] = rt.method
		values.Of[SellerID] = cmp.Or(call.SellerID, "-") // a call is checked before its session is known
		rt.relativePath = escapeNonASCII(request.Path.FillPath(&values))
		if !appendPath(&rt.url, rt.relativePath) {
			return route{}, fieldError("method", fmt.Sprintf(`%q leads away from the endpoint; write the path without "//", ".." or "\"`, call.Method))
		}
	}
	if a.Format == FormatForm {
		var ok bool
		rt.form, ok = ParseFields(string(call.Body))
		if !ok || jsonutil.LooksLikeJSON(call.Body) {
			return route{}, fieldError("body", `is not a form, and the app's format is "form"; use params, or set format = "json"`)
		}
	}
	return rt, nil
}

var nameInPath = regexp.MustCompile(`^[\w-]+([./][\w-]+)*$`)

func checkMethodName(given, name string, goesInPath bool) error {
	switch {
	case !isVisible(name):
		return fieldError("method", fmt.Sprintf("%q has a space or control character; write only the method's name", given))
	case goesInPath && !nameInPath.MatchString(name):
		return fieldError("method", fmt.Sprintf("%q is not a method's name; it may have only letters, digits, _ and -, with dots or slashes between them", given))
	}
	return nil
}

// splitTarget checks a method that is a path, and moves its query out of rt.method.
func (rt *route) splitTarget(given string, style MethodStyle) error {
	target := rt.method
	switch {
	case style == ByPath && !strings.HasPrefix(target, "/"):
		return fieldError("method", fmt.Sprintf(`%q is not a path; write it like "/orders/create"`, given))
	case !slices.Contains(verbs, rt.verb) || !strings.HasPrefix(target, "/"):
		return fieldError("method", fmt.Sprintf(`%q is not a verb and a path; write it like "POST /orders/create"`, given))
	}
	rawPath, rawQuery, _ := strings.Cut(target, "?")
	_, err := url.PathUnescape(rawPath)
	query, ok := ParseFields(rawQuery)
	if err != nil || !ok || !isVisible(target) || strings.Contains(target, "#") {
		return fieldError("method", fmt.Sprintf("%q has a space, # or stray %%; percent-encode it, or pass the value in params", given))
	}
	rt.method = rawPath
	rt.query = query
	rt.url.RawQuery = escapeNonASCII(rawQuery)
	return nil
}

// appendPath adds an escaped path to u. It reports false if the path leads elsewhere.
func appendPath(u *url.URL, escaped string) bool {
	path, err := url.PathUnescape(escaped)
	u.RawPath = strings.TrimSuffix(u.EscapedPath(), "/") + escaped
	u.Path = strings.TrimSuffix(u.Path, "/") + path
	return err == nil && isPlainPath(path)
}

// locate returns the URL of a token call or a link, and its path after the origin or endpoint.
func (a *App) locate(address Address, values *Values) (u url.URL, relativePath string, err error) {
	switch {
	case address.Origin == nil:
		u = a.endpoint
	case a.authEndpoint != nil:
		u = *a.authEndpoint
	default:
		u = *address.Origin
	}
	relativePath = escapeNonASCII(address.Path.FillPath(values))
	if !appendPath(&u, relativePath) {
		return u, "", fieldError("key", "the app's key or a setting makes the token address invalid")
	}
	err = fillHost(&u, values.Session)
	return u, relativePath, err
}

func isPlainPath(path string) bool {
	for segment := range strings.SplitSeq(path, "/") {
		// Java servers drop what follows a semicolon before they resolve dots.
		if name, _, _ := strings.Cut(segment, ";"); name == "." || name == ".." {
			return false
		}
	}
	return isSingleLine(path) && !strings.HasPrefix(path, "//") && !strings.Contains(path, `\`)
}

func escapeNonASCII(text string) string {
	out := make([]byte, 0, len(text))
	for _, b := range []byte(text) {
		if b > '~' {
			out = appendPercent(out, b)
		} else {
			out = append(out, b)
		}
	}
	return string(out)
}
