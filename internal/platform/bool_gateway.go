package platform

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/signpace/signpace/internal/util/epoch"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

type boolGateway struct{}

func (boolGateway) receive(a *app, in Inbound) (parsedRequest, *app, error) {
	call, sender, err := readRESTCall(a, in)
	host := in.Header.Get("X-Host")
	source := in.Header.Get("X-Source")
	if source == "ISV" || source == "APP" {
		sender.Settings[settingSource] = source
	}
	// & separates the signed parts. A header with & could take in the start of a
	// signed request, so that a part of its body would pass as another request.
	if err == nil && strings.Contains(host+source, "&") {
		err = errors.New("X-Host or X-Source has an &; send only the host, and ISV or APP")
	}
	parsed := parsedRequest{
		call:      call,
		key:       in.Header.Get("X-APPID"),
		signedAt:  epoch.Parse(in.Header.Get("X-Expiration")),
		tolerance: routerTolerance, // Bool publishes none, so use that of the other platforms
		signature: in.Header.Get("Authorization"),
	}
	parsed.validSignatures = func(secret string) (signatures []string) {
		values := Values{Settings: map[string]string{settingSource: source}}
		values.Of[Secret] = secret
		values.Of[Key] = in.Header.Get("X-APPID")
		values.Of[Timestamp] = in.Header.Get("X-Expiration")
		values.Of[Origin] = host
		values.Of[Verb] = in.Verb
		values.Of[Body] = string(in.Body)
		_, target := a.description.Request.SplitMethod(call.Method)
		for _, candidate := range []string{in.Prefix + target, target} {
			values.Of[Target] = candidate
			for _, signing := range a.description.Signing {
				_, signature := sign(&signing, &values, nil)
				signatures = append(signatures, signature)
			}
		}
		return signatures
	}
	return parsed, sender, err
}

func (boolGateway) refusal(_ *app, res Result) (int, string, []byte) {
	code := codeFor(res, "40003", map[Outcome]string{
		Rejected: "40001", Retry: "40005", Unknown: "50001", Blocked: "40003", Clock: "40003", Throttled: "40005", Quota: "40005",
	})
	status := restStatus(res)
	if status != http.StatusUnauthorized && status != http.StatusTooManyRequests {
		status = http.StatusOK
	}
	return status, jsonType, fmt.Appendf(nil, `{"code":%s,"data":null,"msg":%s}`, code, jsonutil.Quote(res.Message))
}
