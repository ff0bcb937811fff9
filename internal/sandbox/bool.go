package sandbox

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"time"
)

// boolc is Bool, named after its domain because bool is taken.
var boolc = platform{
	rest:      true,
	tolerance: 10 * time.Minute, // not published; that of the router platforms
	seedRate:  30,
	parse:     parseBool,
	refuse:    refuseBool,
	limited:   tooManyRequests,
	success: func(_ *request, data object) reply {
		return jsonReply(object{{"code", number(20000)}, {"data", data}, {"msg", text("success")}}, dialect{})
	},
	failure: func(_ *request, f *failure) reply {
		return jsonReply(object{{"code", numeric(f.code)}, {"data", verbatim("null")}, {"msg", text(f.message)}}, dialect{})
	},
}

func parseBool(req *request) *failure {
	header := req.http.Header
	req.call.Key = header.Get("X-APPID")
	req.signedAt = parseUnixTime(header.Get("X-Expiration"))
	req.signedWith = func(secret string) bool { return boolSigned(req, secret) }

	_, err := readREST(req)
	err = cmp.Or(err, req.requireHeaders("X-APPID", "X-Expiration", "X-Host", "X-Source", "User-Agent", "Authorization"))
	switch host, source := header.Get("X-Host"), header.Get("X-Source"); {
	case err != nil:
		return malformed("40001", err.Error())
	case source != "ISV" && source != "APP":
		return malformed("40001", "X-Source must be ISV or APP")
	case host != "http://"+req.http.Host && host != "https://"+req.http.Host:
		return malformed("40001", "X-Host must be the scheme and host of the request")
	}
	return nil
}

// boolSigned accepts both forms in Bool's documentation: that of its prose, and
// that of its Go sample, which spells the first name otherwise and encodes the
// digest as hex before base64.
func boolSigned(req *request, secret string) bool {
	r := req.http
	expiration, signature := r.Header.Get("X-Expiration"), r.Header.Get("Authorization")
	for _, target := range req.signedPaths() {
		if r.URL.RawQuery != "" {
			target += "?" + r.URL.RawQuery
		}
		rest := "=" + req.call.Key + "&X-Expiration=" + expiration + "&X-Host=" + r.Header.Get("X-Host") +
			"&X-Source=" + r.Header.Get("X-Source") + "&" + r.Method + "&" + target + "&" + string(req.body)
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

func refuseBool(_ *request, why Refusal) failure {
	switch why {
	case RefusedKey:
		return failure{code: "40008", message: "unauthorised system"}
	case RefusedTimestamp:
		return failure{code: "50008", message: "token invalid or expired"}
	default:
		return failure{status: http.StatusUnauthorized, code: "40003", message: "authentication failed"}
	}
}
