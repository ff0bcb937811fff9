package sandbox

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// Yihuitong publishes neither its envelope nor its codes. The sandbox defines its
// own, and each error code equals the HTTP status.
var yihuitong = platform{
	rest:      true,
	tolerance: 10 * time.Second,
	seedRate:  100,
	parse:     parseYihuitong,
	refuse:    refuseYihuitong,
	limited:   tooManyRequests,
	success: func(_ *request, data object) reply {
		return jsonReply(object{{"code", number(0)}, {"msg", text("success")}, {"data", data}}, dialect{})
	},
	failure: func(_ *request, f *failure) reply {
		return jsonReply(object{{"code", numberOrText(f.code)}, {"msg", text(f.message)}}, dialect{})
	},
}

func parseYihuitong(req *request) *failure {
	header := req.http.Header
	timestamp := header.Get("X-TIMESTAMP")
	req.call.Key = header.Get("X-APIKEY")
	req.nonce = header.Get("X-NONCE")
	req.signedAt = parseUnixTime(timestamp)

	values, err := readREST(req)
	err = cmp.Or(err, req.requireHeaders("X-APIKEY", "X-TIMESTAMP", "X-NONCE", "X-SIGNATURE"), checkNonce(req.nonce))
	if err != nil {
		return &failure{refusal: RefusedRequest, status: http.StatusBadRequest, code: "400", message: err.Error()}
	}

	parts := []string{req.call.Key, timestamp, req.nonce, javaQuery(values), req.call.Body}
	lines := strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), "\n") + "\n"
	req.signedWith = func(secret string) bool {
		return slices.ContainsFunc(req.signedPaths(), func(path string) bool {
			digest := keyedHash(sha256.New, secret, req.http.Method+"\n"+path+"\n"+lines)
			return header.Get("X-SIGNATURE") == base64.StdEncoding.EncodeToString(digest)
		})
	}
	return nil
}

func checkNonce(nonce string) error {
	if raw, err := hex.DecodeString(nonce); err != nil || len(raw) != 16 {
		return errors.New("header X-NONCE must be 32 hex digits")
	}
	return nil
}

// javaEscapes are the two characters on which Java's URLEncoder and Go disagree.
var javaEscapes = strings.NewReplacer("%2A", "*", "~", "%7E")

// javaQuery rebuilds the signed query from the decoded parameters, as a Java
// server would, so a client that signs another order or escaping is refused.
func javaQuery(values url.Values) string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(values)) {
		for _, value := range values[name] {
			pairs = append(pairs, url.QueryEscape(name)+"="+url.QueryEscape(value))
		}
	}
	return javaEscapes.Replace(strings.Join(pairs, "&"))
}

func refuseYihuitong(_ *request, reason Refusal) failure {
	switch reason {
	case RefusedKey:
		return failure{status: http.StatusForbidden, code: "403", message: "unknown API key"}
	case RefusedTimestamp:
		return failure{status: http.StatusUnauthorized, code: "401", message: "the timestamp is over 10 seconds off"}
	case RefusedNonce:
		return failure{status: http.StatusUnauthorized, code: "401", message: "the nonce was used before"}
	default:
		return failure{status: http.StatusUnauthorized, code: "401", message: "invalid signature"}
	}
}
