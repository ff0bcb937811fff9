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
)

// yihuitongTolerance is how far off a timestamp may be.
const yihuitongTolerance = 10 * time.Second

var yihuitongSpec = spec{
	traits:      Traits{Title: "Yihuitong", Endpoint: "https://gateway.yihuitong.top", Body: true, CallsPerSecond: cautiousRate},
	signMethods: []string{signHMACSHA256},
	formats:     []string{formatJSON, formatForm},
	settings:    []string{"code_field", "success_codes"},
	open:        func(a app) protocol { return &yihuitong{rest{a}} },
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
		req.url.RawQuery, req.body = "", f.query
	} else {
		req.url.RawQuery, req.body, f.json = string(f.query), call.Body, call.Body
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

// read goes by the HTTP status, and by the code if the app says where to find
// it: the envelope is not public.
func (y *yihuitong) read(rep *reply) Result {
	reply, isObject := asObject(rep.body)
	var res Result
	if isObject && y.CodeField != "" {
		res.Code = reply.text(y.CodeField)
	}
	if rep.status/100 == 2 {
		first := firstByte(rep.body)
		switch {
		case first == '<', first == '{' && !isObject, y.CodeField != "" && res.Code == "":
			return Result{}
		case y.CodeField == "" || slices.Contains(y.SuccessCodes, res.Code):
			res.Outcome = OK
			return res
		}
	}
	if isObject {
		res.Message = cmp.Or(reply.text("message"), reply.text("msg"))
	}
	denied := rep.status == http.StatusUnauthorized || rep.status == http.StatusForbidden
	switch {
	case denied && !rep.date.IsZero() && rep.date.Sub(rep.signedAt.Truncate(time.Second)).Abs() > yihuitongTolerance:
		res.Outcome = Clock
	case rep.status == http.StatusUnauthorized:
		res = wrongSignature.on(res)
	case isObject:
		res.Outcome = Rejected
	}
	return res
}

func (y *yihuitong) receive(in Inbound) (claim, protocol, error) {
	call, a, err := y.inbound(in)
	f := yihuitongFields{
		verb: in.Verb, key: in.Header.Get("X-APIKEY"), timestamp: in.Header.Get("X-TIMESTAMP"), nonce: in.Header.Get("X-NONCE"), json: in.Body,
	}
	encoded := in.Query
	if a.Format == formatForm {
		encoded, f.json = joinQueries(in.Query, string(in.Body)), nil
	}
	if err == nil && (f.nonce == "" || len(f.nonce) > 128) {
		err = errors.New("X-NONCE is missing or too long")
	}
	queries := signableQueries(encoded)
	return claim{
		call: call, key: f.key, nonce: f.nonce, signedAt: readEpoch(f.timestamp), tolerance: yihuitongTolerance,
		signature: in.Header.Get("X-SIGNATURE"),
		signatures: func(secret string) (signatures []string) {
			for _, f.path = range []string{in.Prefix + in.Path, in.Path} {
				for _, f.query = range queries {
					_, signature := signYihuitong(secret, f)
					signatures = append(signatures, signature)
				}
			}
			return signatures
		},
		covered: func(i int) Call {
			signed, query := Call{Method: in.Verb + " " + in.Path, Body: in.Body}, queries[i%len(queries)]
			if a.Format == formatForm && len(in.Body) > 0 {
				signed.Body = query
			} else if len(query) > 0 {
				signed.Method += "?" + string(query)
			}
			return signed
		},
	}, &yihuitong{rest{a}}, err
}

// signableQueries returns the parameters as senders may have signed them: as
// they came, or sorted and escaped anew.
func signableQueries(encoded string) (queries [][]byte) {
	// A JSON body is signed on the next line, and must not pass for parameters.
	if first := firstByte([]byte(encoded)); first != '{' && first != '[' && !strings.Contains(encoded, "\n") {
		queries = append(queries, []byte(encoded))
	}
	if params, ok := parseFields(encoded); ok {
		for _, signed := range params.withAll(nil).readings() {
			queries = append(queries, signed.encode())
		}
	}
	return queries
}

func (*yihuitong) refusal(res Result) (int, string, []byte) {
	status := restStatus(res)
	return status, jsonType, fmt.Appendf(nil, `{"code":%d,"message":%s}`, status, jsonText(res.Message))
}
