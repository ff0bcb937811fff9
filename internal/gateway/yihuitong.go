package gateway

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/epoch"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

// yihuitongTolerance is how far off a timestamp may be.
const yihuitongTolerance = 10 * time.Second

type yihuitongProtocol struct{}

func (yihuitongProtocol) parse(a *platform.App, in Inbound) (parsedRequest, *platform.App, error) {
	call, sender, err := readRESTCall(a, in)
	parsed := parsedRequest{
		call:      call,
		key:       in.Header.Get("X-APIKEY"),
		stamp:     stamp{signedAt: epoch.Parse(in.Header.Get("X-TIMESTAMP")), tolerance: yihuitongTolerance, nonce: in.Header.Get("X-NONCE")},
		signature: in.Header.Get("X-SIGNATURE"),
	}
	if err == nil && (parsed.nonce == "" || len(parsed.nonce) > 128) {
		err = errors.New("X-NONCE is missing or too long")
	}
	var values platform.Values
	values.Of[platform.Verb] = in.Verb
	values.Of[platform.Key] = parsed.key
	values.Of[platform.Timestamp] = in.Header.Get("X-TIMESTAMP")
	values.Of[platform.Nonce] = parsed.nonce
	encoded := in.Query
	if sender.Format == platform.FormatForm {
		encoded = platform.JoinQueries(in.Query, string(in.Body))
	} else {
		values.Of[platform.JSON] = string(in.Body)
	}
	queries := signableQueries(encoded)

	parsed.validSignatures = func(secret string) (signatures []string) {
		values.Of[platform.Secret] = secret
		// Each query is already written as its sender signed it, so it is passed as one value.
		signing := a.Signing()
		signing.Pair = platform.ValueOnly
		signing.Escape = false
		for _, path := range []string{in.Prefix + in.Path, in.Path} {
			for _, query := range queries {
				values.Of[platform.Path] = path
				_, signature := signing.Sign(&values, platform.Fields{{Value: string(query)}})
				signatures = append(signatures, signature)
			}
		}
		return signatures
	}
	parsed.signedCall = func(i int) platform.Call {
		covered := platform.Call{Method: in.Verb + " " + in.Path, Body: in.Body}
		query := queries[i%len(queries)]
		if sender.Format == platform.FormatForm && len(in.Body) > 0 {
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
	if !jsonutil.LooksLikeJSON([]byte(encoded)) && !strings.Contains(encoded, "\n") {
		queries = append(queries, []byte(encoded))
	}
	if params, ok := platform.ParseFields(encoded); ok {
		params.Sort()
		for _, signed := range signingVariants(params) {
			queries = append(queries, signed.Encode())
		}
	}
	return queries
}

func (yihuitongProtocol) refusal(_ *platform.App, res platform.Result) (int, string, []byte) {
	status := restStatus(res)
	return status, jsonType, fmt.Appendf(nil, `{"code":%d,"message":%s}`, status, jsonutil.Quote(res.Message))
}
