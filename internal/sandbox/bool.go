package sandbox

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"time"
)

// boolPlatform is Bool. The name bool is taken by the Go type.
var boolPlatform = platform{
	rest:      true,
	tolerance: 10 * time.Minute, // not published; the same as on the router platforms
	seedRate:  30,
	parse:     parseBool,
	refuse:    refuseBool,
	limited:   tooManyRequests,
	success: func(_ *request, data object) reply {
		return jsonReply(object{{"code", number(20000)}, {"data", data}, {"msg", text("success")}}, dialect{})
	},
	failure: func(_ *request, f *failure) reply {
		return jsonReply(object{{"code", numberOrText(f.code)}, {"data", verbatim("null")}, {"msg", text(f.message)}}, dialect{})
	},
}

func parseBool(req *request) *failure {
	header := req.http.Header
	req.call.Key = header.Get("X-APPID")
	req.signedAt = parseUnixTime(header.Get("X-Expiration"))
	req.signedWith = func(secret string) bool { return boolSigned(req, secret) }

	_, err := readREST(req)
	err = cmp.Or(err, req.requireHeaders("X-APPID", "X-Expiration", "X-Host", "X-Source", "User-Agent", "Authorization"))
	host := header.Get("X-Host")
	source := header.Get("X-Source")
	switch {
	case err != nil:
		return malformed("40001", err.Error())
	case source != "ISV" && source != "APP":
		return malformed("40001", "X-Source must be ISV or APP")
	case host != "http://"+req.http.Host && host != "https://"+req.http.Host:
		return malformed("40001", "X-Host must be the scheme and host of the request")
	}
	return nil
}

// boolSigned accepts both signatures in Bool's documentation: the one in its text,
// and the one in its Go sample. The sample spells the first name differently, and
// encodes the digest as hex before base64.
func boolSigned(req *request, secret string) bool {
	httpReq := req.http
	expiration := httpReq.Header.Get("X-Expiration")
	signature := httpReq.Header.Get("Authorization")
	for _, target := range req.signedPaths() {
		if httpReq.URL.RawQuery != "" {
			target += "?" + httpReq.URL.RawQuery
		}
		rest := "=" + req.call.Key + "&X-Expiration=" + expiration + "&X-Host=" + httpReq.Header.Get("X-Host") +
			"&X-Source=" + httpReq.Header.Get("X-Source") + "&" + httpReq.Method + "&" + target + "&" + string(req.body)
		if signature == base64.StdEncoding.EncodeToString(keyedHash(sha256.New, secret+expiration, "X-APPID"+rest)) {
			return true
		}
		inHex := hex.AppendEncode(nil, keyedHash(sha256.New, secret+expiration, "X-Appid"+rest))
		if signature == base64.StdEncoding.EncodeToString(inHex) {
			return true
		}
	}
	return false
}

func refuseBool(_ *request, reason Refusal) failure {
	switch reason {
	case RefusedKey:
		return failure{code: "40008", message: "unauthorised system"}
	case RefusedTimestamp:
		return failure{code: "50008", message: "token invalid or expired"}
	default:
		return failure{status: http.StatusUnauthorized, code: "40003", message: "authentication failed"}
	}
}
