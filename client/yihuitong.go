package client

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/util/epoch"
)

// yihuitongTolerance is how far off a timestamp may be.
const yihuitongTolerance = 10 * time.Second

var yihuitongSpec = platformSpec{
	traits:      Traits{Title: "Yihuitong", Endpoint: "https://gateway.yihuitong.top", Body: true, CallsPerSecond: defaultRate},
	signMethods: []string{signHMACSHA256},
	formats:     []string{formatJSON, formatForm},
	rules:       yihuitongRules,
	probe:       restProbe,
	settings:    []string{"code_field", "success_codes"},
	newProtocol: func(a app) protocol { return &yihuitong{rest{a}} },
}

type yihuitong struct{ rest }

// yihuitongFields is everything that Yihuitong signs.
type yihuitongFields struct {
	verb, path, key, timestamp, nonce string
	query                             []byte // the URL's query or the form body, sorted and escaped
	json                              []byte
}

func signYihuitong(secret string, f yihuitongFields) (text []byte, signature string) {
	text = fmt.Appendf(nil, "%s\n%s\n%s\n%s\n%s\n", f.verb, f.path, f.key, f.timestamp, f.nonce)
	for _, part := range [][]byte{f.query, f.json} {
		if len(part) > 0 {
			text = append(append(text, part...), '\n')
		}
	}
	return text, base64.StdEncoding.EncodeToString(hmacSHA256(secret, text))
}

// build gathers every parameter in one place, the query or the form, because
// the signature has room for only one of them.
func (y *yihuitong) build(call Call, now time.Time) (request, error) {
	rt, err := y.route(call)
	if err != nil {
		return request{}, err
	}
	f := yihuitongFields{
		verb:      rt.verb,
		path:      rt.url.EscapedPath(),
		key:       y.Key,
		timestamp: strconv.FormatInt(now.Unix(), 10),
		nonce:     newNonce(),
		query:     slices.Concat(rt.query, rt.form).withAll(call.Params).encode(),
	}
	req := request{verb: rt.verb, url: rt.url, header: y.header()}
	if y.postsForm(rt) {
		req.url.RawQuery = ""
		req.body = f.query
	} else {
		req.url.RawQuery = string(f.query)
		req.body = call.Body
		f.json = call.Body
	}
	req.text, req.signature = signYihuitong(y.Secret, f)
	maps.Copy(req.header, http.Header{
		"Accept":      {jsonType},
		"X-APIKEY":    {f.key},
		"X-TIMESTAMP": {f.timestamp},
		"X-NONCE":     {f.nonce},
		"X-SIGNATURE": {req.signature},
	})
	return req, nil
}

func newNonce() string {
	var nonce [16]byte
	rand.Read(nonce[:])
	return hex.EncodeToString(nonce[:])
}

var yihuitongRules = []rule{
	{Rule: Rule{Statuses: []string{"401", "403"}, Outcome: Clock}, kinds: platformError, minSkew: yihuitongTolerance},
	unauthorized,
	saysFailure,
}

// parse uses the HTTP status, and the code if the app says where the code is. The
// platform's envelope is not public.
func (y *yihuitong) parse(_ Call, rep *reply, doc document) envelope {
	env := envelope{kind: noEnvelope, content: doc.Result}
	if doc.isJSONObject() {
		env.message = cmp.Or(textAt(doc.Result, "message"), textAt(doc.Result, "msg"))
		if y.CodeField != "" {
			env.code = textAt(doc.Result, y.CodeField)
		}
	}
	first := firstByte(rep.body)
	isBroken := first == '<' || (first == '{' || first == '[') && !doc.Exists()
	switch {
	case rep.status/100 != 2:
		isBareDenial := rep.status == http.StatusUnauthorized || rep.status == http.StatusForbidden && first == 0
		if doc.isJSONObject() || isBareDenial {
			env.kind = platformError
		}
	case isBroken, y.CodeField != "" && env.code == "":
	case y.CodeField == "" || slices.Contains(y.SuccessCodes, env.code):
		env.kind = success
	default:
		env.kind = platformError
	}
	return env
}

func (y *yihuitong) receive(in Inbound) (parsedRequest, protocol, error) {
	call, sender, err := y.inbound(in)
	signed := yihuitongFields{
		verb:      in.Verb,
		key:       in.Header.Get("X-APIKEY"),
		timestamp: in.Header.Get("X-TIMESTAMP"),
		nonce:     in.Header.Get("X-NONCE"),
		json:      in.Body,
	}
	encoded := in.Query
	if sender.Format == formatForm {
		encoded = joinQueries(in.Query, string(in.Body))
		signed.json = nil
	}
	if err == nil && (signed.nonce == "" || len(signed.nonce) > 128) {
		err = errors.New("X-NONCE is missing or too long")
	}
	queries := signableQueries(encoded)
	parsed := parsedRequest{
		call:      call,
		key:       signed.key,
		nonce:     signed.nonce,
		signedAt:  epoch.Parse(signed.timestamp),
		tolerance: yihuitongTolerance,
		signature: in.Header.Get("X-SIGNATURE"),
	}
	parsed.validSignatures = func(secret string) (signatures []string) {
		for _, path := range []string{in.Prefix + in.Path, in.Path} {
			for _, query := range queries {
				signed.path = path
				signed.query = query
				_, signature := signYihuitong(secret, signed)
				signatures = append(signatures, signature)
			}
		}
		return signatures
	}
	parsed.signedCall = func(i int) Call {
		covered := Call{Method: in.Verb + " " + in.Path, Body: in.Body}
		query := queries[i%len(queries)]
		if sender.Format == formatForm && len(in.Body) > 0 {
			covered.Body = query
		} else if len(query) > 0 {
			covered.Method += "?" + string(query)
		}
		return covered
	}
	return parsed, &yihuitong{rest{sender}}, err
}

// signableQueries returns the parameters as senders may have signed them: as
// received, or sorted and escaped again.
func signableQueries(encoded string) (queries [][]byte) {
	// A JSON body is signed on the next line, and must not pass for parameters.
	if !startsLikeJSON([]byte(encoded)) && !strings.Contains(encoded, "\n") {
		queries = append(queries, []byte(encoded))
	}
	if params, ok := parseFields(encoded); ok {
		for _, signed := range params.withAll(nil).signingVariants() {
			queries = append(queries, signed.encode())
		}
	}
	return queries
}

func (*yihuitong) refusal(res Result) (int, string, []byte) {
	status := restStatus(res)
	return status, jsonType, fmt.Appendf(nil, `{"code":%d,"message":%s}`, status, quoteJSON(res.Message))
}
