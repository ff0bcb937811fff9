// Package problem turns errors into HTTP problem details (RFC 9457), for the API
// and the dashboard.
package problem

import (
	"errors"
	"net/http"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/util/budget"
)

var statuses = map[service.ErrorKind]int{
	service.Invalid:        http.StatusBadRequest,
	service.Forbidden:      http.StatusForbidden,
	service.NotFound:       http.StatusNotFound,
	service.Conflict:       http.StatusConflict,
	service.TooLarge:       http.StatusRequestEntityTooLarge,
	service.RateLimited:    http.StatusTooManyRequests,
	service.PlatformFailed: http.StatusBadGateway,
	service.Unavailable:    http.StatusServiceUnavailable,
}

// From returns the problem for a request that was refused. It reports false for any
// other error, such as a failure of the store.
func From(err error) (*apitypes.Problem, bool) {
	if errors.Is(err, budget.ErrFull) {
		problem := apitypes.Problemf(http.StatusTooManyRequests, "%v", budget.ErrFull)
		problem.RetryAfter = time.Second
		return problem, true
	}
	refusal, ok := errors.AsType[*service.Error](err)
	if !ok {
		return errors.AsType[*apitypes.Problem](err)
	}
	status, known := statuses[refusal.Kind]
	if !known {
		status = http.StatusServiceUnavailable // from a peer that runs a newer release
	}
	problem := apitypes.Problemf(status, "%s", refusal.Detail)
	problem.RetryAfter = refusal.RetryAfter
	return problem, true
}
