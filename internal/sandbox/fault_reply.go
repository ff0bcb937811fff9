package sandbox

import (
	"cmp"
	"html"
	"net/http"
	"slices"
	"strings"
)

func (f Fault) message() string { return cmp.Or(f.Message, "fault injected by the sandbox") }

// failure returns the error that the fault answers with, or nil if it has none.
func (f Fault) failure(req *request) *failure {
	switch f.Kind {
	case FaultCode:
		return &failure{
			refusal:    RefusedFault,
			status:     f.Status,
			code:       f.Code,
			subCode:    f.SubCode,
			message:    f.message(),
			subMessage: f.message(),
			unmarked:   f.Unmarked,
		}
	case FaultStatus:
		return &failure{refusal: RefusedFault, status: f.Status, bare: true, message: f.Message, retryAfter: f.Duration}
	case FaultPage, FaultOutage:
		return &failure{refusal: RefusedFault, status: cmp.Or(f.Status, http.StatusServiceUnavailable), page: true, message: f.message()}
	case FaultBan:
		return req.app.ban(req, RefusedFault, f.Method, f.Duration).failure(req)
	case FaultSession, FaultRefreshToken:
		refused := req.refuse(RefusedSession)
		refused.refusal = RefusedFault
		return refused
	default:
		return nil
	}
}

// failedInside returns the reply of FaultFailed.
func (f Fault) failedInside(req *request) *failure {
	var data object
	switch {
	case f.Field == "" && req.call.Platform == "kuaimai":
		data = kuaimaiBatch(nil, batchIDs(req, 1))
	case f.Field == "" && req.qimen:
		data = object{{"flag", text("failure")}, {"code", text(cmp.Or(f.Code, "50"))}, {"message", text(f.message())}}
	default:
		path := strings.Split(cmp.Or(f.Field, "result.success"), ".")
		slices.Reverse(path)
		data = object{{path[0], boolean(false)}, {"error_msg", text(f.message())}}
		for _, parent := range path[1:] {
			data = object{{parent, data}}
		}
	}
	return &failure{refusal: RefusedFault, inSuccess: data}
}

// partlyDone returns the reply of FaultPartial. The batch's last id fails.
func partlyDone(req *request) object {
	ids := batchIDs(req, 2)
	last := len(ids) - 1
	return kuaimaiBatch(ids[:last], ids[last:])
}

// batchIDs returns the ids in a call's sids. It makes up more if there are too few.
func batchIDs(req *request, minimum int) []value {
	var ids []value
	for id := range strings.FieldsFuncSeq(req.call.Params["sids"], func(r rune) bool { return r == ',' }) {
		ids = append(ids, numberOrText(id))
	}
	for len(ids) < minimum {
		ids = append(ids, number(len(ids)+1))
	}
	return ids
}

func kuaimaiBatch(succeeded, failed []value) object {
	return object{{"successIds", list{"id", succeeded}}, {"failedIds", list{"id", failed}}}
}

// webPage is what a firewall or a proxy answers with.
func webPage(status int, message string) reply {
	page := "<!DOCTYPE html>\n<html><head><title>" + http.StatusText(status) + "</title></head>\n" +
		"<body><p>" + html.EscapeString(message) + "</p></body></html>\n"
	return reply{"text/html;charset=UTF-8", []byte(page)}
}
