package platform_test

import (
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

const (
	tokensTable = "[tokens]\naccess_token = \"a\"\n"
	refreshCall = tokensTable + "[tokens.refresh]\nurl = \"/t\"\n"
	signTable   = "[sign]\ntext = \"{secret}{path}\"\ndigest = \"md5\"\nencoding = \"hex\"\n"
)

// refreshWith returns the request of a refresh, or nil if none was sent, with its body and result.
func refreshWith(t *testing.T, text string, cfg platform.Config) (sent *http.Request, body string, res platform.Result) {
	t.Helper()
	cfg.Description = parse(t, text)
	c := serve(t, cfg, func(w http.ResponseWriter, r *http.Request) {
		data, _ := io.ReadAll(r.Body)
		sent, body = r, string(data)
		fmt.Fprint(w, `{"a":"new"}`)
	})
	_, res = c.Refresh(t.Context(), platform.Token{Access: "old", Refresh: "the-refresh-token"})
	return sent, body, res
}

func TestATokenCallKeepsItsTypes(t *testing.T) {
	const members = `{ id = "{key|number}", text = "{key}", n = 1.50, on = true, none = "", shop = "{seller_id|number}", in = { list = [1, "2", "{key|number}"] } }`
	const want = `{"id":9007199254740993,"in":{"list":[1,"2",9007199254740993]},"n":1.50,"none":"","on":true,"text":"9007199254740993"}`
	for name, call := range map[string]string{
		"separate": refreshCall + "json = " + members,
		"ordinary": tokensTable + "[tokens.refresh]\nmethod = \"POST /t\"\nparams = " + members,
	} {
		_, body, _ := refreshWith(t, minimal+call, platform.Config{Key: "9007199254740993"})
		equal(t, name, body, want)
		for _, key := range []string{"007", `1,"admin":true`, "abc"} {
			sent, _, res := refreshWith(t, minimal+call, platform.Config{Key: key})
			if sent != nil || !strings.Contains(res.Message, "{key} is not a number") {
				t.Errorf("%s with the key %s: got %+v", name, key, res)
			}
		}
	}
}

func TestATokenCallHasItsOwnSignature(t *testing.T) {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte("/t the-refresh-token"))
	byHMAC := fmt.Sprintf("%x", mac.Sum(nil))
	byMD5 := fmt.Sprintf("%x", md5.Sum([]byte("/t the-refresh-token")))
	signed := withHeader("{signature}") + signTable + "others.strong = { digest = \"hmac-sha256\" }\n"
	const text = `text = "{path} {refresh_token}"`
	separate := refreshCall + "header = { Extra = \"{signature}\" }\n"
	for name, test := range map[string]struct{ text, signMethod, want string }{
		"separate":           {signed + separate + "sign = { " + text + " }", "", byMD5},
		"the app's method":   {signed + separate + "sign = { " + text + " }", "strong", byHMAC},
		"ordinary":           {signed + tokensTable + "[tokens.refresh]\nmethod = \"POST /t\"\nsign = { " + text + " }", "", byMD5},
		"no other is signed": {minimal + separate + "sign = { " + text + `, digest = "hmac-sha256", encoding = "hex" }`, "", byHMAC},
	} {
		sent, _, _ := refreshWith(t, test.text, platform.Config{SignMethod: test.signMethod})
		equal(t, name, sent.Header.Get("Extra"), test.want)
	}
}

func TestBasicAuthIsRawUnlessADescriptionAsks(t *testing.T) {
	for top, want := range map[string]string{"": "a:b:c+d%e", "basic_auth = \"rfc6749\"\n": "a%3Ab:c%2Bd%25e"} {
		text := top + minimal + refreshCall + `header = { Authorization = "Basic {basic_auth}" }`
		sent, _, _ := refreshWith(t, text, platform.Config{Key: "a:b", Secret: "c+d%e"})
		equal(t, top, sent.Header.Get("Authorization"), "Basic "+inBase64(want))
	}
}

func TestTheCodeVerifierFitsItsLinkAndIsMasked(t *testing.T) {
	text := minimal + "message = \"message\"\ncode = \"code\"\n" + tokensTable + `[tokens.authorize]
url = "/a"
query = { state = "{state}", challenge = "{code_challenge}" }
[tokens.exchange]
url = "/t"
form = { code = "{code}", verifier = "{code_verifier}" }`
	var verifier string
	c := serve(t, platform.Config{Description: parse(t, text)}, func(w http.ResponseWriter, r *http.Request) {
		verifier = r.FormValue("verifier")
		w.WriteHeader(http.StatusBadRequest)
		fmt.Fprintf(w, `{"code":1,"message":"%s is wrong"}`, verifier)
	})
	_, res := c.Exchange(t.Context(), "the-code")
	equal(t, "a code alone is refused", verifier == "" && strings.Contains(res.Message, "uses PKCE"), true)

	_, res = c.ExchangeCallback(t.Context(), url.Values{"code": {"the-code"}, "state": {"one"}})
	equal(t, "message", res.Message, "*** is wrong")
	equal(t, "length", len(verifier), 43)
	sum := sha256.Sum256([]byte(verifier))
	for state, fits := range map[string]bool{"one": true, "two": false} {
		link, err := c.AuthorizeURL(state)
		equal(t, "error", err, nil)
		equal(t, state, strings.Contains(link, "challenge="+base64.RawURLEncoding.EncodeToString(sum[:])), fits)
		wantHidden(t, link, verifier)
	}
}

func TestAnExpiryDateIsReadInTheDescriptionsZone(t *testing.T) {
	text := strings.Replace(minimal, "[reply]", "time_zone = \"America/New_York\"\n[reply]", 1) + refreshCall + `expires = "e"`
	c := serve(t, platform.Config{Description: parse(t, text)}, answer(http.StatusOK, `{"a":"new","e":"2050-07-01 00:00:00"}`))
	got, _ := c.Refresh(t.Context(), platform.Token{Refresh: "r"})
	equal(t, "expiry", got.ExpiresAt.UTC().Format(time.DateTime), "2050-07-01 04:00:00")
}
