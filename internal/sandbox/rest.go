package sandbox

import (
	"fmt"
	"mime"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// readREST fills in the call of a REST platform, Bool or Yihuitong, and returns the
// parameters of its query and form. In the call, the values of a repeated name are
// joined by commas.
func readREST(req *request) (url.Values, error) {
	r := req.http
	req.call.Method = r.Method + " /" + strings.TrimPrefix(strings.TrimPrefix(r.URL.Path, "/"+req.call.Platform), "/")

	encoded := r.URL.RawQuery
	mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	switch {
	case mediaType == formType:
		encoded += "&" + string(req.body)
	case mediaType == "application/json" || len(req.body) == 0:
		req.call.Body = string(req.body)
	default:
		return nil, fmt.Errorf("the body must be JSON or a form, not %q", mediaType)
	}

	values, err := url.ParseQuery(encoded)
	if err != nil {
		return nil, fmt.Errorf("the parameters are not URL-encoded: %w", err)
	}
	req.call.Params = make(map[string]string, len(values))
	for name, all := range values {
		req.call.Params[name] = strings.Join(all, ",")
	}
	return values, nil
}

// signedPaths are the paths that a signature may cover. A real platform has no path
// prefix, so a client may sign the path with or without the sandbox's prefix.
func (r *request) signedPaths() []string { return []string{r.http.URL.EscapedPath(), r.path} }

func (r *request) requireHeaders(names ...string) error {
	for _, name := range names {
		if r.http.Header.Get(name) == "" {
			return fmt.Errorf("header %s is missing", name)
		}
	}
	return nil
}

// parseUnixTime reads a number of seconds. For other input it returns the zero time,
// which fails every timestamp check.
func parseUnixTime(timestamp string) time.Time {
	n, err := strconv.ParseInt(timestamp, 10, 64)
	if err != nil {
		return time.Time{}
	}
	return time.Unix(n, 0)
}
