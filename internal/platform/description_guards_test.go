package platform_test

import (
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/platform"
)

// withHeader returns the smallest description with one more header.
func withHeader(template string) string {
	return strings.Replace(minimal, `Token = "{token}"`, fmt.Sprintf(`Token = "{token}", Extra = %q`, template), 1)
}

func inBase64(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }

func wantHidden(t *testing.T, output any, hidden string) {
	t.Helper()
	if text := fmt.Sprintf("%+v", output); strings.Contains(text, hidden) {
		t.Errorf("%q shows in %s", hidden, text)
	}
}

func TestAFilteredSecretIsMasked(t *testing.T) {
	const token = "the-sessions-token"
	for template, sent := range map[string]string{
		"{secret|base64}": inBase64(secret),
		"{secret|md5}":    fmt.Sprintf("%x", md5.Sum([]byte(secret))),
		"{token|upper}":   strings.ToUpper(token),
	} {
		text := withHeader(template) + "code = \"code\"\nmessage = \"message\"\n" +
			fmt.Sprintf("[tokens]\naccess_token = \"a\"\n[tokens.refresh]\nurl = \"/t\"\nheader = { Extra = %q }", template)
		c := serve(t, platform.Config{Description: parse(t, text)}, func(w http.ResponseWriter, r *http.Request) {
			equal(t, "header", r.Header.Get("Extra"), sent)
			w.WriteHeader(http.StatusBadRequest)
			fmt.Fprintf(w, `{"code":1,"message":"%s is wrong"}`, sent)
		})
		call := platform.Call{Method: "POST /a", Token: token}
		explained, err := c.Explain(call)
		equal(t, "error", err, nil)
		wantHidden(t, explained, sent)

		res := c.Do(t.Context(), call)
		wantHidden(t, res.Message+string(res.Body), sent)

		_, res = c.Refresh(t.Context(), platform.Token{Access: token, Refresh: "the-refresh-token"})
		wantHidden(t, res.Message, sent)
	}
}

func TestAFilteredTextThatHoldsASecretIsMasked(t *testing.T) {
	text := strings.Replace(withHeader("{signature}"), "[reply]", "query = { t = \"{token}\" }\n[reply]", 1) +
		"[sign]\ntext = \"{params|base64} {token|length2} {method|upper}\"\ndigest = \"hmac-md5\"\nencoding = \"hex\""
	got, err := offline(t, platform.Config{Description: parse(t, text)}).Explain(platform.Call{Method: "GET /a", Token: "the-sessions-token"})
	equal(t, "error", err, nil)
	equal(t, "text", got.Text, "*** 18 /A")
}

func TestAShortSecretIsMaskedInAHeaderAndInThePath(t *testing.T) {
	text := strings.Replace(withHeader("token={token};v=1"), "[reply]", "path = \"/{settings.pin}{method}\"\n[reply]", 1) +
		"[settings.pin]\nabout = \"a PIN\"\nsecret = true"
	c := offline(t, platform.Config{Description: parse(t, text), Settings: map[string]string{"pin": "Zq8"}})
	got, err := c.Explain(platform.Call{Method: "GET /a", Token: "Zq7"})
	equal(t, "error", err, nil)
	wantHidden(t, got, "Zq7")
	wantHidden(t, got, "Zq8")
}

func TestAFilterDoesNotFillABlankVariable(t *testing.T) {
	for template, headers := range map[string]int{"{token|md5}": 0, "{seller_id|length2}": 0, "{body|sha256}": 1} {
		got, err := offline(t, platform.Config{Description: parse(t, withHeader(template))}).Explain(platform.Call{Method: "GET /a"})
		equal(t, "error", err, nil)
		equal(t, template, len(got.Header["Extra"]), headers)
	}
}

func TestAJobCannotCallAWholeTokenURLUnderTheEndpoint(t *testing.T) {
	text := minimal + "[tokens]\naccess_token = \"a\"\n[tokens.refresh]\nurl = \"http://127.0.0.1:1/v2/oauth/token\""
	c := newClient(t, platform.Config{Description: parse(t, text), Endpoint: "http://127.0.0.1:1/v2/", Key: "k", Secret: secret})
	for _, method := range []string{"POST /oauth/token", "POST /oauth;a/token"} {
		wantField(t, c.Check(platform.Call{Method: method}), "method")
	}
	equal(t, "another path", c.Check(platform.Call{Method: "POST /oauth"}), nil)
}

func TestARefreshThatCannotWorkFailsTheCheck(t *testing.T) {
	tokens := "[tokens]\naccess_token = \"a\"\n"
	refresh := "[tokens.refresh]\nurl = \"/t\"\n"
	noTimestamp := strings.Replace(minimal, "timestamp = \"unix\"\n", "", 1)
	for want, text := range map[string]string{
		"request.timestamp: missing":                  noTimestamp + tokens + refresh + `form = { t = "{timestamp}" }`,
		"tokens.single_use: needs refresh_token":      minimal + tokens + "single_use = true\n" + refresh,
		"tokens.refresh.method: is not a verb and a ": minimal + tokens + "[tokens.refresh]\nmethod = \"/t\"",
		"ping: is not a verb and a ":                  "ping = \"/ping\"\n" + minimal,
	} {
		_, err := platform.Load("f", []byte(text))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
