package client

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

var restVerbs = []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}

// rest is what Bool and Yihuitong share: a method is a verb and a path, and
// the signature is sent in a header.
type rest struct{ app }

// route is a parsed method, joined to the endpoint.
type route struct {
	verb  string
	url   url.URL // with the method's own query
	query fields  // that query, decoded
	form  fields  // the body, decoded, when the app's format is form
}

func splitMethod(method string) (verb, target string) {
	verb, target, _ = strings.Cut(strings.TrimSpace(method), " ")
	return strings.ToUpper(verb), strings.TrimSpace(target)
}

func (rest) isRead(method string) bool {
	verb, _ := splitMethod(method)
	return verb == http.MethodGet
}

func (r rest) check(call Call) error {
	_, err := r.route(call)
	return err
}

// route takes only the path and query from the call, so that no call can
// leave the endpoint's host or escape its path.
func (r rest) route(call Call) (route, error) {
	verb, target := splitMethod(call.Method)
	if !slices.Contains(restVerbs, verb) || !strings.HasPrefix(target, "/") {
		return route{}, fieldError("method", fmt.Sprintf(`%q is not a verb and a path; write it like "POST /orders/create"`, call.Method))
	}
	rawPath, rawQuery, _ := strings.Cut(target, "?")
	path, err := url.PathUnescape(rawPath)
	query, ok := parseFields(rawQuery)
	if err != nil || !ok || !isVisible(target) || strings.Contains(target, "#") {
		return route{}, fieldError("method", fmt.Sprintf("%q has a space, # or stray %%; percent-encode it, or pass the value in params", call.Method))
	}
	if !isPlainPath(path) {
		return route{}, fieldError("method", fmt.Sprintf(`%q leads away from the endpoint; write the path without "//", ".." or "\"`, call.Method))
	}
	rt := route{verb: verb, url: r.endpoint, query: query}
	rt.url.RawPath = strings.TrimSuffix(r.endpoint.EscapedPath(), "/") + escapeNonASCII(rawPath)
	rt.url.Path = strings.TrimSuffix(r.endpoint.Path, "/") + path
	rt.url.RawQuery = escapeNonASCII(rawQuery)

	if len(call.Body) > 0 && verb == http.MethodGet {
		return route{}, fieldError("body", "a GET takes no body; use params")
	}
	if r.Format == formatForm {
		rt.form, ok = parseFields(string(call.Body))
		if !ok || startsLikeJSON(call.Body) {
			return route{}, fieldError("body", `is not a form, and the app's format is "form"; use params, or set format = "json"`)
		}
	}
	for _, f := range slices.Concat(rt.query, rt.form) {
		if !isBlank(call.Params[f.name]) {
			return route{}, fieldError("params."+f.name, "is also in the method's query or the body; keep one of the two")
		}
	}
	return rt, nil
}

// postsForm reports whether params go in the body rather than the query.
func (r rest) postsForm(rt route) bool { return r.Format == formatForm && rt.verb != http.MethodGet }

func (r rest) header() http.Header {
	if r.Format == formatForm {
		return newHeader(formType)
	}
	return newHeader(jsonType)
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

// parseFields decodes a query or form, keeping its order, repeats and blank values.
func parseFields(encoded string) (parsed fields, ok bool) {
	for pair := range strings.SplitSeq(encoded, "&") {
		if pair == "" {
			continue
		}
		rawName, rawValue, _ := strings.Cut(pair, "=")
		name, nameErr := url.QueryUnescape(rawName)
		value, valueErr := url.QueryUnescape(rawValue)
		if nameErr != nil || valueErr != nil {
			return nil, false
		}
		parsed = append(parsed, field{name, value})
	}
	return parsed, true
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

func hmacSHA256(key string, text []byte) []byte {
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write(text)
	return mac.Sum(nil)
}

// inbound returns the call of an inbound request, and the app with the sender's format.
func (r rest) inbound(in Inbound) (Call, app, error) {
	call := Call{Method: in.Verb + " " + in.Path, Body: in.Body}
	if in.Query != "" {
		call.Method += "?" + in.Query
	}
	mediaType, _, _ := mime.ParseMediaType(in.Header.Get("Content-Type"))
	sender := r.app
	sender.Format = formatJSON
	if mediaType == "application/x-www-form-urlencoded" && !startsLikeJSON(in.Body) {
		sender.Format = formatForm
	}
	if strings.HasPrefix(mediaType, "multipart/") {
		return call, sender, errors.New("the body must be JSON or a form")
	}
	return call, sender, nil
}

// startsLikeJSON reports whether text starts like a JSON object or array.
func startsLikeJSON(text []byte) bool {
	first := firstByte(text)
	return first == '{' || first == '['
}

// restStatus is the HTTP status of a refusal.
func restStatus(res Result) int {
	switch {
	case res.BadSignature, res.Outcome == Clock, res.Outcome == Blocked:
		return http.StatusUnauthorized
	case res.Outcome == Throttled, res.Outcome == Quota:
		return http.StatusTooManyRequests
	case res.Outcome == Retry:
		return http.StatusServiceUnavailable
	case res.Outcome == Unknown:
		return http.StatusBadGateway
	}
	return http.StatusBadRequest
}

// restProbe is a read that needs no knowledge of the platform's paths.
const restProbe = "GET /"

// unauthorized is the rule for a platform that answers a wrong signature with HTTP 401.
var unauthorized = rule{Rule: Rule{Statuses: []string{"401"}, Outcome: Rejected}, kinds: platformError, badSignature: true}
