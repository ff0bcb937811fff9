package platform

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

var (
	// link matches one link of a Link header (RFC 8288): its URL, and its parameters.
	link      = regexp.MustCompile(`<([^>]*)>((?:"(?:[^"\\]|\\.)*"|[^<"])*)`)
	linkParam = regexp.MustCompile(`;\s*([\w*-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s;,]*))`)
)

// nextLink returns the URL that the Link headers give for the next page, or "".
func nextLink(header http.Header) string {
	for _, found := range link.FindAllStringSubmatch(strings.Join(header.Values("Link"), ","), -1) {
		for _, param := range linkParam.FindAllStringSubmatch(found[2], -1) {
			relations := strings.Fields(strings.ToLower(param[2] + param[3]))
			if strings.EqualFold(param[1], "rel") && slices.Contains(relations, "next") {
				return strings.TrimSpace(found[1])
			}
		}
	}
	return ""
}

// followNextURL turns the call and the route of a list's first page into those of the
// page at call.NextURL. It takes only a path and a query from that URL, so a reply
// cannot choose the host that gets a token.
func (a *App) followNextURL(call Call, first route) (Call, route, error) {
	next, err := first.url.Parse(call.NextURL)
	if err != nil {
		return call, first, fieldError("next_url", "is not a URL; check the list's next_url")
	}
	root := strings.TrimSuffix(strings.TrimSuffix(first.url.EscapedPath(), first.relativePath), "/")
	relativePath, isBelow := strings.CutPrefix(next.EscapedPath(), root)
	isBelow = isBelow && (relativePath == "" || relativePath[0] == '/') && isPlainPath(next.Path)
	if !sameOrigin(next, &first.url) || !isBelow {
		return call, first, fieldError("next_url", fmt.Sprintf("%q is not under %q, so it was not called; check the app's endpoint and the list's next_url",
			origin(*next)+next.EscapedPath(), origin(first.url)+root))
	}

	rt := first
	rt.url.Path, rt.url.RawPath, rt.relativePath = next.Path, next.RawPath, relativePath
	if before, after, found := strings.Cut(first.relativePath, first.method); found {
		rt.method = strings.TrimSuffix(strings.TrimPrefix(relativePath, before), after)
	}
	rt.url.RawQuery = a.withoutCommon(call.Method, next.RawQuery)
	var ok bool
	if rt.query, ok = ParseFields(rt.url.RawQuery); !ok {
		return call, first, fieldError("next_url", "has a stray % in its query; check the list's next_url")
	}

	// The URL has the whole query. What travels in the body is sent again.
	if a.placeOfParams(call, rt) == InQuery {
		call.Params, call.ParamsJSON = nil, ""
	}
	call.Params = maps.Clone(call.Params)
	for _, field := range rt.query {
		delete(call.Params, field.Name)
	}
	return call, rt, nil
}

// withoutCommon drops the common parameters from a query, since they are added afresh.
func (a *App) withoutCommon(method, query string) string {
	pairs := slices.DeleteFunc(strings.Split(query, "&"), func(pair string) bool {
		fields, _ := ParseFields(pair)
		return len(fields) == 1 && a.isCommonFor(method, fields[0].Name)
	})
	return strings.ReplaceAll(escapeNonASCII(strings.Join(pairs, "&")), " ", "%20")
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

func sameOrigin(a, b *url.URL) bool {
	port := func(u *url.URL) string { return cmp.Or(u.Port(), defaultPorts[u.Scheme]) }
	return a.Scheme == b.Scheme && strings.EqualFold(a.Hostname(), b.Hostname()) && port(a) == port(b)
}
