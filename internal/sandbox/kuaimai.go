package sandbox

import (
	"cmp"
	"slices"
)

const (
	kuaimaiPing    = "open.system.time.get"
	kuaimaiRefresh = "open.token.refresh"
)

var kuaimai = platform{
	tolerance: routerTolerance,
	seedRate:  15,
	methods: map[string]method{
		kuaimaiPing:    kuaimaiTime,
		kuaimaiRefresh: kuaimaiRefreshSession,
	},
	lists:   kuaimaiLists,
	parse:   parseKuaimai,
	refuse:  refuseKuaimai,
	limited: tooManyRequests,
	success: func(req *request, data object) reply {
		return jsonReply(slices.Concat(object{{"success", boolean(true)}, {"trace_id", text(req.traceID())}}, data), dialect{})
	},
	failure: func(req *request, f *failure) reply {
		return jsonReply(object{
			{"success", boolean(false)}, {"code", text(f.code)}, {"msg", text(f.message)}, {"trace_id", text(req.traceID())},
		}, dialect{})
	},
}

func parseKuaimai(req *request) *failure {
	p, err := readParams(req)
	signedText := p.signedText()
	call := &req.call
	call.Key, call.Method, call.Params = p.take("appKey"), p.take("method"), p
	call.Refresh = call.Method == kuaimaiRefresh
	signature, version, format := p.take("sign"), p.take("version"), p.take("format")
	req.signedWith = routerSignature(cmp.Or(p.take("sign_method"), "hmac"), signedText, signature)
	req.signedAt = parseRouterTime(p.take("timestamp"))
	req.accessToken = p.take("session")
	if call.Refresh {
		req.refreshToken = p.take("refreshToken")
	}

	switch {
	case err != nil:
		return malformed("33", err.Error())
	case call.Key == "":
		return malformed("22", "missing appKey")
	case call.Method == "":
		return malformed("26", "missing method")
	case !isName(call.Method):
		return malformed("27", "unknown method")
	case signature == "":
		return malformed("24", "missing sign")
	case version == "":
		return malformed("28", "missing version")
	case version != "1.0":
		return malformed("29", "unknown version; use 1.0")
	case format != "" && format != "json":
		return malformed("33", "unknown format; use json")
	case req.accessToken == "" && call.Method != kuaimaiPing:
		return malformed("20", "missing session")
	case call.Refresh && req.refreshToken == "":
		return malformed("32", "missing refreshToken")
	}
	return nil
}

func refuseKuaimai(_ *request, why Refusal) failure {
	switch why {
	case RefusedKey:
		return failure{code: "23", message: "invalid appKey"}
	case RefusedTimestamp:
		return failure{code: "40", message: "invalid timestamp"}
	case RefusedSession:
		return failure{code: "invalid_session", message: "the session is invalid or has expired"}
	case RefusedRefresh:
		return failure{code: "refresh_frequently", message: "the session was refreshed too recently"}
	default:
		return failure{code: "25", message: "invalid signature"}
	}
}

func kuaimaiTime(req *request) (object, *failure) {
	return object{{"time", formatRouterTime(req.clock)}}, nil
}

func kuaimaiRefreshSession(req *request) (object, *failure) {
	renewed := Session{Name: req.session.Name}
	if !req.app.RotateTokens {
		renewed.AccessToken, renewed.RefreshToken = req.accessToken, req.refreshToken
	}
	renewed = req.app.grant(renewed, req.call.At)
	return object{{"session", object{
		{"accessToken", text(renewed.AccessToken)},
		{"refreshToken", text(renewed.RefreshToken)},
		{"expiresIn", number(req.app.TokenLife.Seconds())},
		{"companyId", number(10001)},
		{"userId", number(20001)},
	}}}, nil
}
