package gateway

import (
	"errors"
	"mime"
	"net/http"
	"strings"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

// readRESTCall returns the call of an inbound request, and the app with the sender's format.
func readRESTCall(a *platform.App, in Inbound) (platform.Call, *platform.App, error) {
	call := platform.Call{Method: in.Verb + " " + in.Path, Body: in.Body}
	if in.Query != "" {
		call.Method += "?" + in.Query
	}
	mediaType, _, _ := mime.ParseMediaType(in.Header.Get("Content-Type"))
	sender := a.With(platform.FormatJSON, nil)
	if mediaType == "application/x-www-form-urlencoded" && !jsonutil.LooksLikeJSON(in.Body) {
		sender.Format = platform.FormatForm
	}
	if strings.HasPrefix(mediaType, "multipart/") {
		return call, sender, errors.New("the body must be JSON or a form")
	}
	return call, sender, nil
}

// restStatus is the HTTP status of a refusal.
func restStatus(res platform.Result) int {
	switch {
	case res.BadSignature, res.Outcome == platform.Clock, res.Outcome == platform.Blocked:
		return http.StatusUnauthorized
	case res.Outcome == platform.Throttled, res.Outcome == platform.Quota:
		return http.StatusTooManyRequests
	case res.Outcome == platform.Retry:
		return http.StatusServiceUnavailable
	case res.Outcome == platform.Unknown:
		return http.StatusBadGateway
	}
	return http.StatusBadRequest
}
