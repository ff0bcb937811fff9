package sandbox

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
)

// opfMark is in the errorCode of each error that the gateway itself raises. It tells
// them from a service's replies, which may use the same codes.
const opfMark = "-@@"

var opf = platform{
	tolerance: routerTolerance,
	seedRate:  100,
	parse:     parseOPF,
	refuse:    refuseOPF,
	limited: func(l limitHit) failure {
		if l.refusal == RefusedQuota {
			return failure{code: "210", message: "the app's calls for today are spent"}
		}
		return failure{code: "200", message: "calls are too frequent"}
	},
	success: func(req *request, data object) reply {
		return opfReply(req, "response", slices.Concat(object{{"code", text("0")}, {"message", text("success")}}, data))
	},
	failure: opfFailure,
}

func parseOPF(req *request) *failure {
	params := make(routerParams, 8)
	err := params.addEncoded(req.http.URL.RawQuery)
	call := &req.call
	call.Body = string(req.body)
	signedText := params.signedText() + call.Body
	call.Key = params.take("appKey")
	call.Method = params.take("method")
	call.Params = params
	version := params.take("v")
	format := params.take("format")
	req.xml = format == "xml"
	req.signedWith = routerSignature("md5", signedText, params.take("sign"))
	req.signedAt = parseRouterTime(params.take("timestamp"))
	req.accessToken = params.take("session")

	switch {
	case err != nil:
		return malformed("110", err.Error())
	case req.http.Method != http.MethodPost:
		return malformed("110", "only POST is allowed")
	case !isName(call.Method):
		return malformed("30", "missing or invalid method")
	case version != "1.0":
		return malformed("50", "missing or invalid version; use v=1.0")
	case format != "json" && format != "xml":
		return malformed("110", "missing or invalid format; use json or xml")
	case call.Body != "" && !strings.Contains(req.http.Header.Get("Content-Type"), "/"+format):
		return malformed("110", "the Content-Type does not match format="+format)
	case req.accessToken == "":
		return req.refuse(RefusedSession)
	}
	return nil
}

func refuseOPF(req *request, reason Refusal) failure {
	switch reason {
	case RefusedKey:
		return failure{code: "10", message: "invalid appKey"}
	case RefusedTimestamp:
		return failure{code: "60", message: "invalid timestamp"}
	case RefusedSession:
		// The real platform also repeats the token, so a client must mask it.
		return failure{code: "20", message: "invalid session: " + req.accessToken}
	default:
		return failure{code: "40", message: "invalid signature"}
	}
}

func opfFailure(req *request, f *failure) reply {
	data := object{{"code", text(f.code)}, {"message", text(f.message)}}
	if f.unmarked && f.subCode == "" {
		return opfReply(req, "response", data)
	}
	return opfReply(req, "errorResponse", slices.Concat(data, object{
		{"errorCode", text(cmp.Or(f.subCode, "gateway"+opfMark+f.code))},
		{"errorMessage", text(cmp.Or(f.subMessage, f.message))},
	}))
}

func opfReply(req *request, xmlRoot string, data object) reply {
	if req.xml {
		return xmlReply(xmlRoot, data)
	}
	return jsonReply(data, dialect{})
}
