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
	methods: map[string]methodHandler{
		kuaimaiPing:    kuaimaiTime,
		kuaimaiRefresh: kuaimaiRefreshSession,

		"erp.item.available.stock.update": kuaimaiSetStock,
		"erp.trade.consign":               kuaimaiShip,

		"purchase.order.get":       kuaimaiDetail("purchase.order.query"),
		"warehouse.entry.list.get": kuaimaiDetail("warehouse.entry.list.query"),
		"purchase.return.list.get": kuaimaiDetail("purchase.return.list.query"),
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
	params, err := readParams(req)
	signedText := params.signedText()
	call := &req.call
	call.Key = params.take("appKey")
	call.Method = params.take("method")
	call.Params = params
	call.Refresh = call.Method == kuaimaiRefresh
	signature := params.take("sign")
	version := params.take("version")
	format := params.take("format")
	req.signedWith = routerSignature(cmp.Or(params.take("sign_method"), "hmac"), signedText, signature)
	req.signedAt = parseRouterTime(params.take("timestamp"))
	req.accessToken = params.take("session")
	if call.Refresh {
		req.refreshToken = params.take("refreshToken")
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

func refuseKuaimai(_ *request, reason Refusal) failure {
	switch reason {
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
	lifetime := req.renewedLifetime()
	renewed := Session{Name: req.session.Name, ExpiresAt: req.call.At.Add(lifetime)}
	if !req.app.RotateTokens {
		renewed.AccessToken = req.accessToken
		renewed.RefreshToken = req.refreshToken
	}
	renewed = req.app.grant(renewed, req.call.At)
	return object{{"session", object{
		{"accessToken", text(renewed.AccessToken)},
		{"refreshToken", text(renewed.RefreshToken)},
		{"expiresIn", number(lifetime.Seconds())},
		{"companyId", numberOrText(sellerID(req.session.Name))},
		{"userId", number(20001)},
	}}}, nil
}
