package gateway

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/epoch"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

type boolProtocol struct{}

func (boolProtocol) parse(a *platform.App, in Inbound) (parsedRequest, *platform.App, error) {
	call, sender, err := readRESTCall(a, in)
	host := in.Header.Get("X-Host")
	source := in.Header.Get("X-Source")
	if source == "ISV" || source == "APP" {
		sender.Settings[platform.SettingSource] = source
	}
	// & separates the signed parts. A header with & could take in the start of a
	// signed request, so that a part of its body would pass as another request.
	if err == nil && strings.Contains(host+source, "&") {
		err = errors.New("X-Host or X-Source has an &; send only the host, and ISV or APP")
	}
	parsed := parsedRequest{
		call:      call,
		key:       in.Header.Get("X-APPID"),
		stamp:     stamp{signedAt: epoch.Parse(in.Header.Get("X-Expiration")), tolerance: routerTolerance}, // Bool publishes none, so use that of the other platforms
		signature: in.Header.Get("Authorization"),
	}
	parsed.validSignatures = func(secret string) (signatures []string) {
		values := platform.Values{Settings: map[string]string{platform.SettingSource: source}}
		values.Of[platform.Secret] = secret
		values.Of[platform.Key] = in.Header.Get("X-APPID")
		values.Of[platform.Timestamp] = in.Header.Get("X-Expiration")
		values.Of[platform.Origin] = host
		values.Of[platform.Verb] = in.Verb
		values.Of[platform.Body] = string(in.Body)
		_, target := a.Description.Request.SplitMethod(call.Method)
		for _, candidate := range []string{in.Prefix + target, target} {
			values.Of[platform.Target] = candidate
			for _, signing := range a.Description.Signing {
				_, signature := signing.Sign(&values, nil)
				signatures = append(signatures, signature)
			}
		}
		return signatures
	}
	return parsed, sender, err
}

func (boolProtocol) refusal(_ *platform.App, res platform.Result) (int, string, []byte) {
	code := codeFor(res, "40003", map[platform.Outcome]string{
		platform.Rejected: "40001", platform.Retry: "40005", platform.Unknown: "50001", platform.Blocked: "40003", platform.Clock: "40003", platform.Throttled: "40005", platform.Quota: "40005",
	})
	status := restStatus(res)
	if status != http.StatusUnauthorized && status != http.StatusTooManyRequests {
		status = http.StatusOK
	}
	return status, jsonType, fmt.Appendf(nil, `{"code":%s,"data":null,"msg":%s}`, code, jsonutil.Quote(res.Message))
}
