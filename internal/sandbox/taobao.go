package sandbox

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

const (
	taobaoCreate  = "taobao.top.auth.token.create"
	taobaoRefresh = "taobao.top.auth.token.refresh"
)

var taobao = platform{
	tolerance:  routerTolerance,
	methodBans: true,
	seedRate:   100,
	methods: map[string]methodHandler{
		"taobao.time.get": taobaoTime,
		taobaoCreate:      taobaoCreateSession,
		taobaoRefresh:     taobaoRefreshSession,

		"taobao.user.seller.get":    taobaoSeller,
		"taobao.trade.fullinfo.get": taobaoTradeDetail,

		"taobao.item.quantity.update":   taobaoSetQuantity,
		"taobao.skus.quantity.update":   taobaoSetQuantities,
		"taobao.item.seller.get":        taobaoGetItem,
		"taobao.item.sku.get":           taobaoGetSKU,
		"taobao.item.skus.get":          taobaoGetSKUs,
		"taobao.skus.custom.get":        taobaoGetSKUsByCode,
		"taobao.logistics.offline.send": taobaoShip,
		"taobao.logistics.orders.get":   taobaoGetShipping,
	},
	lists:   taobaoLists,
	parse:   parseTaobao,
	refuse:  refuseTaobao,
	limited: taobaoLimited,
	success: taobaoSuccess,
	failure: taobaoFailure,
}

func parseTaobao(req *request) *failure {
	params, err := readParams(req)
	signedText := params.signedText()
	call := &req.call
	call.Key = params.take("app_key")
	call.Method = params.take("method")
	call.Params = params
	signature := params.take("sign")
	timestamp := params.take("timestamp")
	version := params.take("v")
	format := cmp.Or(params.take("format"), "xml")
	req.xml = format != "json"
	req.simplify = params.take("simplify") == "true"
	req.signedWith = routerSignature(params.take("sign_method"), signedText, signature)
	req.signedAt = parseRouterTime(timestamp)
	delete(params, "partner_id")
	ownMethod := req.platform.methods[call.Method] != nil || req.platform.lists[call.Method] != nil
	req.qimen = params.take("target_app_key") != "" && !ownMethod

	// Taobao publishes no full list of the methods that need a session, so a session
	// is checked only when it is sent. The token methods ignore it.
	session := params.take("session")
	switch call.Method {
	case taobaoCreate:
		req.authCode = params.take("code")
	case taobaoRefresh:
		call.Refresh = true
		req.refreshToken = params.take("refresh_token")
	default:
		req.accessToken = session
	}

	switch {
	case err != nil:
		return malformed("41", "Invalid arguments: "+err.Error())
	case call.Method == "":
		return malformed("21", "Missing method")
	case !isName(call.Method):
		return malformed("22", "Invalid method")
	case format != "json" && format != "xml":
		return malformed("23", "Invalid format")
	case signature == "":
		return malformed("24", "Missing signature")
	case call.Key == "":
		return malformed("28", "Missing app key")
	case timestamp == "":
		return malformed("30", "Missing timestamp")
	case version == "":
		return malformed("32", "Missing version")
	case version != "2.0":
		return malformed("33", "Invalid version")
	case call.Method == taobaoCreate && req.authCode == "":
		return malformed("40", "Missing required arguments:code")
	case call.Refresh && req.refreshToken == "":
		return malformed("40", "Missing required arguments:refresh_token")
	}
	return nil
}

func refuseTaobao(_ *request, reason Refusal) failure {
	switch reason {
	case RefusedKey:
		return failure{code: "29", message: "Invalid app key"}
	case RefusedTimestamp:
		return failure{code: "31", message: "Invalid timestamp"}
	case RefusedSession:
		return failure{code: "27", message: "Invalid session", subCode: "invalid-sessionkey"}
	case RefusedRefresh:
		return taobaoCallerError("isv.refresh-too-frequent", "The session was refreshed too recently")
	case RefusedRequest:
		return taobaoCallerError("isv.invalid-code", "The authorisation code is unknown or already used")
	default:
		return failure{code: "25", message: "Invalid signature"}
	}
}

func taobaoCallerError(subCode, subMessage string) failure {
	return failure{code: "15", message: "Remote service error", subCode: subCode, subMessage: subMessage}
}

func taobaoLimited(l limitHit) failure {
	subCode := "accesscontrol.limited-by-api-access-count"
	switch {
	case l.refusal == RefusedQuota:
		subCode = "accesscontrol.limited-by-app-access-count"
	case l.scope == wholeApp:
		subCode = "accesscontrol.limited-by-app-api-access-count"
	}
	return failure{
		code:       "7",
		message:    "App Call Limited",
		subCode:    subCode,
		subMessage: fmt.Sprintf("This ban will last for %d more seconds", ceilSeconds(l.wait)),
	}
}

func taobaoSuccess(req *request, data object) reply {
	data = append(data, field{"request_id", text(req.traceID())})
	root := strings.ReplaceAll(strings.TrimPrefix(req.call.Method, "taobao."), ".", "_") + "_response"
	switch {
	case req.qimen:
		return qimenReply(req, data)
	case req.xml:
		return xmlReply(root, data)
	case req.simplify:
		return jsonReply(data, dialect{rawBreaks: true})
	default:
		return jsonReply(object{{root, data}}, dialect{rawBreaks: true, wrapLists: true})
	}
}

// qimenReply is the envelope of a call through Qimen. Simplify does not change it.
func qimenReply(req *request, data object) reply {
	if data[0].name != "flag" {
		data = slices.Concat(object{{"flag", text("success")}, {"code", text("0")}}, data)
	}
	if req.xml {
		return xmlReply("response", data)
	}
	return jsonReply(object{{"response", data}}, dialect{})
}

func taobaoFailure(req *request, f *failure) reply {
	data := object{{"code", numberOrText(f.code)}, {"msg", text(f.message)}}
	if f.subCode != "" {
		data = append(data, field{"sub_code", text(f.subCode)})
	}
	if f.subMessage != "" {
		data = append(data, field{"sub_msg", text(f.subMessage)})
	}
	data = append(data, field{"request_id", text(req.traceID())})
	if req.xml {
		return xmlReply("error_response", data)
	}
	return jsonReply(object{{"error_response", data}}, dialect{})
}

func taobaoTime(req *request) (object, *failure) {
	return object{{"time", formatRouterTime(req.clock)}}, nil
}

func taobaoSeller(req *request) (object, *failure) {
	if req.session == nil {
		return nil, &failure{code: "26", message: "Missing session"}
	}
	name := req.session.Name
	return object{{"user", object{{"user_id", numberOrText(sellerID(name))}, {"nick", text(name)}}}}, nil
}

func taobaoCreateSession(req *request) (object, *failure) {
	name, ok := req.app.authCodes[req.authCode]
	if !ok {
		return nil, req.refuse(RefusedRequest)
	}
	delete(req.app.authCodes, req.authCode)
	req.call.Session = name
	return taobaoTokens(req, name), nil
}

func taobaoRefreshSession(req *request) (object, *failure) {
	return taobaoTokens(req, req.session.Name), nil
}

// taobaoTokens gives a session new tokens, and reports them as JSON within a string.
func taobaoTokens(req *request, name string) object {
	remaining := req.renewedLifetime()
	granted := req.app.grant(Session{Name: name, ExpiresAt: req.call.At.Add(remaining)}, req.call.At)
	lifetime := number(remaining.Seconds())
	end := number(req.clock.Add(remaining).UnixMilli())
	result := object{
		{"access_token", text(granted.AccessToken)},
		{"refresh_token", text(granted.RefreshToken)},
		{"token_type", text("Bearer")},
		{"expires_in", lifetime},
		{"re_expires_in", lifetime},
		{"expire_time", end},
		{"taobao_user_id", text(sellerID(name))},
		{"taobao_user_nick", text(url.PathEscape(name))},
	}
	for _, level := range []string{"r1", "r2", "w1", "w2"} {
		result = append(result, field{level + "_expires_in", lifetime}, field{level + "_valid", end})
	}
	return object{{"token_result", text(jsonReply(result, dialect{}).body)}}
}
