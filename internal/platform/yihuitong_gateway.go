package platform

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/util/epoch"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

// yihuitongTolerance is how far off a timestamp may be.
const yihuitongTolerance = 10 * time.Second

type yihuitongGateway struct{}

func (yihuitongGateway) receive(a *app, in Inbound) (parsedRequest, *app, error) {
	call, sender, err := readRESTCall(a, in)
	parsed := parsedRequest{
		call:      call,
		key:       in.Header.Get("X-APIKEY"),
		nonce:     in.Header.Get("X-NONCE"),
		signedAt:  epoch.Parse(in.Header.Get("X-TIMESTAMP")),
		tolerance: yihuitongTolerance,
		signature: in.Header.Get("X-SIGNATURE"),
	}
	if err == nil && (parsed.nonce == "" || len(parsed.nonce) > 128) {
		err = errors.New("X-NONCE is missing or too long")
	}
	var values Values
	values.Of[Verb] = in.Verb
	values.Of[Key] = parsed.key
	values.Of[Timestamp] = in.Header.Get("X-TIMESTAMP")
	values.Of[Nonce] = parsed.nonce
	encoded := in.Query
	if sender.Format == formatForm {
		encoded = joinQueries(in.Query, string(in.Body))
	} else {
		values.Of[JSON] = string(in.Body)
	}
	queries := signableQueries(encoded)

	parsed.validSignatures = func(secret string) (signatures []string) {
		values.Of[Secret] = secret
		// Each query is already written as its sender signed it, so it is passed as one value.
		signing := *a.signing
		signing.Pair = ValueOnly
		signing.Escape = false
		for _, path := range []string{in.Prefix + in.Path, in.Path} {
			for _, query := range queries {
				values.Of[Path] = path
				_, signature := sign(&signing, &values, fields{{value: string(query)}})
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
	return parsed, sender, err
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

func (yihuitongGateway) refusal(_ *app, res Result) (int, string, []byte) {
	status := restStatus(res)
	return status, jsonType, fmt.Appendf(nil, `{"code":%d,"message":%s}`, status, jsonutil.Quote(res.Message))
}
