package client

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/util/epoch"
)

const (
	// signHMACSHA256Hex follows Bool's Go sample, which contradicts its documentation.
	signHMACSHA256Hex = "hmac-sha256-hex"
	boolAuthPath      = "/pages/open/auth"
)

var boolSpec = platformSpec{
	traits:        Traits{Title: "Bool", Endpoint: "https://api.boolc.cn", Body: true, CallsPerSecond: 30},
	signMethods:   []string{signHMACSHA256, signHMACSHA256Hex},
	formats:       []string{formatJSON, formatForm},
	rules:         boolRules,
	maxClockDrift: routerTolerance,
	probe:         restProbe,
	settings:      []string{"source"},
	newProtocol: func(a app) protocol {
		return &boolAPI{rest: rest{a}, host: a.endpoint.Scheme + "://" + a.endpoint.Host}
	},
}

// boolSources starts with the default.
var boolSources = []string{"ISV", "APP"}

var boolRules = []rule{
	onCode(Retry, "40005"),
	onCode(Blocked, "40008"),
	onCode(Unknown, "50000", "50001"),
	// Bool has no code for a stale timestamp, so the reply's Date must tell.
	{Rule: Rule{Codes: []string{"40003", "50008"}, Outcome: Clock}, kinds: platformError, minSkew: time.Minute},
	{Rule: Rule{Statuses: []string{"401"}, Outcome: Clock}, kinds: platformError, minSkew: time.Minute},
	onBadSignature("40003", "50008"),
	unauthorized,
}

type boolAPI struct {
	rest
	host string
}

// boolFields is everything that Bool signs.
type boolFields struct {
	key, expiration, host, source string
	verb, target                  string // target is the path and query
	body                          []byte
}

func signBool(method, secret string, f boolFields) (text []byte, signature string) {
	keyName := "X-APPID"
	if method == signHMACSHA256Hex {
		keyName = "X-Appid"
	}
	text = fmt.Appendf(nil, "%s=%s&X-Expiration=%s&X-Host=%s&X-Source=%s&%s&%s&%s",
		keyName, f.key, f.expiration, f.host, f.source, f.verb, f.target, f.body)
	digest := hmacSHA256(secret+f.expiration, text)
	if method == signHMACSHA256Hex {
		digest = hex.AppendEncode(nil, digest)
	}
	return text, base64.StdEncoding.EncodeToString(digest)
}

func (b *boolAPI) build(call Call, now time.Time) (request, error) {
	rt, err := b.route(call)
	if err != nil {
		return request{}, err
	}
	req := request{verb: rt.verb, url: rt.url, header: b.header(), body: call.Body}
	params := string(fields{}.withAll(call.Params).encode())
	if b.postsForm(rt) {
		req.body = []byte(joinQueries(string(call.Body), params))
	} else {
		req.url.RawQuery = joinQueries(req.url.RawQuery, params)
	}
	f := boolFields{
		key:        b.Key,
		expiration: strconv.FormatInt(now.Unix(), 10),
		host:       b.host,
		source:     cmp.Or(b.Source, boolSources[0]),
		verb:       req.verb,
		target:     req.url.RequestURI(),
		body:       req.body,
	}
	req.text, req.signature = signBool(b.SignMethod, b.Secret, f)
	maps.Copy(req.header, http.Header{
		"X-APPID":       {f.key},
		"X-Expiration":  {f.expiration},
		"X-Host":        {f.host},
		"X-Source":      {f.source},
		"Authorization": {req.signature},
	})
	return req, nil
}

func joinQueries(a, b string) string {
	if a == "" || b == "" {
		return a + b
	}
	return a + "&" + b
}

func (*boolAPI) parse(_ Call, rep *reply, doc document) envelope {
	env := envelope{kind: noEnvelope, content: doc.Result}
	if doc.isJSONObject() {
		env.code = textAt(doc.Result, "code")
		env.message = textAt(doc.Result, "msg")
	}
	switch {
	case len(env.code) == 5 && env.code[0] == '2':
		env.kind = success
	case env.code != "", rep.status == http.StatusUnauthorized:
		env.kind = platformError
	}
	return env
}

func (b *boolAPI) receive(in Inbound) (parsedRequest, protocol, error) {
	call, sender, err := b.inbound(in)
	signed := boolFields{
		key:        in.Header.Get("X-APPID"),
		expiration: in.Header.Get("X-Expiration"),
		host:       in.Header.Get("X-Host"),
		source:     in.Header.Get("X-Source"),
		verb:       in.Verb,
		body:       in.Body,
	}
	if slices.Contains(boolSources, signed.source) {
		sender.Source = signed.source
	}
	// & separates the signed parts. A header with & could take in the start of a
	// signed request, so that a part of its body would pass as another request.
	if err == nil && strings.Contains(signed.host+signed.source, "&") {
		err = errors.New("X-Host or X-Source has an &; send only the host, and ISV or APP")
	}
	_, target := splitMethod(call.Method)
	parsed := parsedRequest{
		call:      call,
		key:       signed.key,
		signedAt:  epoch.Parse(signed.expiration),
		tolerance: routerTolerance, // Bool publishes none, so use that of the other platforms
		signature: in.Header.Get("Authorization"),
	}
	parsed.validSignatures = func(secret string) (signatures []string) {
		for _, candidate := range []string{in.Prefix + target, target} {
			signed.target = candidate
			for _, method := range []string{signHMACSHA256, signHMACSHA256Hex} {
				_, signature := signBool(method, secret, signed)
				signatures = append(signatures, signature)
			}
		}
		return signatures
	}
	return parsed, &boolAPI{rest: rest{sender}, host: b.host}, err
}

func (*boolAPI) refusal(res Result) (int, string, []byte) {
	code := codeFor(res, "40003", map[Outcome]string{
		Rejected: "40001", Retry: "40005", Unknown: "50001", Blocked: "40003", Clock: "40003", Throttled: "40005", Quota: "40005",
	})
	status := restStatus(res)
	if status != http.StatusUnauthorized && status != http.StatusTooManyRequests {
		status = http.StatusOK
	}
	return status, jsonType, fmt.Appendf(nil, `{"code":%s,"data":null,"msg":%s}`, code, quoteJSON(res.Message))
}

// AuthLink returns the link with which a third party authorises a Bool app.
// page is the address of Bool's web pages. params holds callback_scene,
// callback_url and, optionally, expiration in Unix seconds (default: now).
// Its error is a [*FieldError].
func (c *Client) AuthLink(page string, params map[string]string) (string, error) {
	b, ok := c.protocol.(*boolAPI)
	if !ok {
		return "", fieldError("platform", c.traits.Title+" has no authorisation link; only Bool has")
	}
	if _, err := parseEndpoint(page); err != nil {
		return "", fieldError("page", `not a plain HTTP URL; write it like "https://pages.example.com"`)
	}
	if err := checkLinkParams(params); err != nil {
		return "", err
	}
	expiration := cmp.Or(params["expiration"], strconv.FormatInt(c.Now().Unix(), 10))
	var signed, escaped []string
	for _, f := range (fields{
		{"app_id", b.Key}, {"callback_scene", params["callback_scene"]}, {"callback_url", params["callback_url"]},
		{"expiration", expiration}, {"host", b.host}, {"source", "APP"},
	}) {
		signed = append(signed, f.name+"="+f.value)
		// The page's script reads the link, and may not take + for a space.
		escaped = append(escaped, f.name+"="+strings.ReplaceAll(url.QueryEscape(f.value), "+", "%20"))
	}
	_, signature := signBool(b.SignMethod, b.Secret, boolFields{
		key:        b.Key,
		expiration: expiration,
		host:       b.host,
		source:     "APP",
		verb:       http.MethodGet,
		target:     boolAuthPath + "?" + strings.Join(signed, "&"),
	})
	query := strings.Join(escaped, "&") + "&sign=" + url.QueryEscape(signature)
	return strings.TrimSuffix(page, "/") + "/#" + boolAuthPath + "?" + query, nil
}

func checkLinkParams(params map[string]string) error {
	names := []string{"callback_scene", "callback_url", "expiration"}
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if !slices.Contains(names, name) {
			return fieldError("params."+name, "is not part of the link; write "+choices(names))
		}
	}
	for _, name := range names[:2] {
		if isBlank(params[name]) {
			return fieldError("params."+name, "missing; the link needs it")
		}
	}
	if _, err := strconv.ParseUint(cmp.Or(params["expiration"], "0"), 10, 64); err != nil {
		return fieldError("params.expiration", "is not a time; write Unix seconds, or leave it out")
	}
	return nil
}
