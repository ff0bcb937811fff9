package server

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

func badRequest(detail string) error { return apitypes.Problemf(http.StatusBadRequest, "%s", detail) }

// readJSON reads a request's body into a T. An empty body is an empty object.
func readJSON[T any](r *http.Request) (T, error) {
	var value T
	body, err := readBody(r)
	body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\uFEFF")))
	switch {
	case err != nil:
		return value, err
	case !utf8.Valid(body):
		// The decoder would silently replace the invalid bytes.
		return value, badRequest("the body is not UTF-8; convert GBK or UTF-16 text before sending it")
	case len(body) == 0:
		return value, nil
	}
	return decode[T](body, "")
}

// decode reads one JSON object strictly. path precedes a field's name in an error.
func decode[T any](data []byte, path string) (T, error) {
	value, rest, err := jsonutil.Decode[T](data)
	if err == nil {
		if len(rest) > 0 {
			return value, badRequest("the body goes on after its JSON object; send several jobs to /v1/jobs/batch")
		}
		return value, nil
	}

	if name, unknown := strings.CutPrefix(err.Error(), "json: unknown field "); unknown {
		return value, badRequest(path + strings.Trim(name, `"`) + ": is not a known field")
	}
	if _, ok := errors.AsType[base64.CorruptInputError](err); ok {
		return value, badRequest(path + "files: a content is not base64")
	}
	if wrong, ok := errors.AsType[*jsonutil.TypeError](err); ok {
		field := strings.TrimSuffix(path+wrong.Field, ".")
		if field == "" {
			field = "the body"
		}
		return value, badRequest(field + ": must be " + wrong.Want)
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return value, badRequest("the body is not JSON: " + syntax.Error() + " at byte " + strconv.FormatInt(syntax.Offset, 10))
	}
	return value, badRequest("the body is not JSON: it ends too soon")
}

// readQuery returns a list's filters and its limit, which is 0 when not given. A
// misspelt filter is an error, since ignoring it would select everything.
func readQuery(r *http.Request, known ...string) (url.Values, int, error) {
	known = append(known, "limit", "cursor")
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, 0, badRequest("the query cannot be read: " + err.Error())
	}
	for name := range query {
		if !slices.Contains(known, name) {
			return nil, 0, badRequest(name + ": is not a known parameter; use " + strings.Join(known, ", "))
		}
	}
	if query.Get("limit") == "" {
		return query, 0, nil
	}
	limit, err := strconv.Atoi(query.Get("limit"))
	if err != nil || limit < 1 {
		return nil, 0, badRequest("limit: must be a whole number, 1 or more")
	}
	return query, limit, nil
}
