package platform

import (
	"errors"
	"mime"
	"net/http"
	"strings"
)

// readRESTCall returns the call of an inbound request, and the app with the sender's format.
func readRESTCall(a *app, in Inbound) (Call, *app, error) {
	call := Call{Method: in.Verb + " " + in.Path, Body: in.Body}
	if in.Query != "" {
		call.Method += "?" + in.Query
	}
	mediaType, _, _ := mime.ParseMediaType(in.Header.Get("Content-Type"))
	sender := a.with(formatJSON, nil)
	if mediaType == "application/x-www-form-urlencoded" && !startsLikeJSON(in.Body) {
		sender.Format = formatForm
	}
	if strings.HasPrefix(mediaType, "multipart/") {
		return call, sender, errors.New("the body must be JSON or a form")
	}
	return call, sender, nil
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
