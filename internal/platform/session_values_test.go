package platform_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/testutil/platformtest"
)

// shopsExample returns the example, with one text replaced.
func shopsExample(old, replacement string) string {
	text, _ := platform.Text(platform.ShopsExample)
	return strings.Replace(string(text), old, replacement, 1)
}

func TestASessionMayFillOnlyOneLabelOfAFixedDomain(t *testing.T) {
	for host, isSafe := range map[string]bool{
		"{session.shop}.myshopify.com": true, "api.{session.shop}.example.com.cn:8443": true,
		"{session.shop}": false, "{session.shop}.com": false, "{session.shop}.com.": false, "{session.shop}.com.cn": false,
		"{session.shop}.co.ck": false, "api.{session.shop}.co.uk": false, "api.example.{session.shop}": false,
		"{session.shop}.internal": false, "{session.shop}.0.0.1": false, "{session.shop}example.com": false,
		"{session.shop}.{session.cipher}.example.com": false, "{session.shop|lower}.example.com": false,
		"{session.shop}@example.com": false, "example.com:{session.shop}": false,
	} {
		for _, path := range []string{"/api", "/oauth/token", "/oauth/authorize"} {
			_, err := platform.Parse("x.toml", []byte(shopsExample("{session.shop}.shops.example.com"+path, host+path)))
			if (err == nil) != isSafe {
				t.Errorf("%s%s: got %v", host, path, err)
			}
		}
	}
}

func TestAKeyAboutValuesOrVariantsThatWouldBeIgnoredIsAnError(t *testing.T) {
	for _, c := range []struct{ old, replacement, want string }{
		{`cipher = "shop_cipher"`, `ciper = "shop_cipher"`, "nothing uses {session.ciper}"},
		{`["shop_cipher"]`, `["cipher"]`, "is not a common parameter"},
		{`omit    = ["shop_cipher"]`, ``, "changes nothing"},
		{`omit    =`, `omits =`, "changes nothing"},
		{`["GET /shop"]`, `["/shop"]`, "can match no method"},
		{`header  = { X-Request-Id`, `form = { id`, "have no form"},
		{`example.com/api"`, `example.com/{session.shop}"`, "one whole label"},
	} {
		_, err := platform.Parse("x.toml", []byte(shopsExample(c.old, c.replacement)))
		if err == nil || !strings.Contains(err.Error(), c.want) || !strings.HasPrefix(err.Error(), "x.toml:") {
			t.Errorf("%s: got %v, want %q", c.replacement, err, c.want)
		}
	}
}

// shopsClient answers every request in process, and collects the hosts.
func shopsClient(t *testing.T, endpoint, reply string) (*platform.Client, *[]string) {
	hosts := new([]string)
	respond := platformtest.Responder(func(r *http.Request) *http.Response {
		*hosts = append(*hosts, r.URL.Host)
		return platformtest.Replying(http.StatusOK, nil, []byte(reply))(r)
	})
	transport := new(http.Transport)
	transport.RegisterProtocol("http", respond)
	cfg := platform.Config{Description: parse(t, shopsExample(`"callback.shop"`, `"domain"`)), Endpoint: endpoint, AuthEndpoint: endpoint}
	return platformtest.NewClient(t, cfg, platform.Connection{Transport: transport}), hosts
}

func TestAStoredValueIsCheckedAgainAtSend(t *testing.T) {
	c, hosts := shopsClient(t, "http://{session.shop}.localhost", "{}")
	for _, shop := range []string{"", "a.b", "a/", "a@b", "a:1", "a#", "a\n"} {
		token := platform.Token{Access: "access", Refresh: "refresh", Values: map[string]string{"shop": shop}}
		_, refreshed := c.Refresh(t.Context(), token)
		_, checked := c.CheckToken(t.Context(), token, "GET /shop")
		for _, res := range []platform.Result{refreshed, checked} {
			if res.Outcome != platform.Rejected || !strings.HasPrefix(res.Message, "values.shop: ") {
				t.Errorf("%q: got %s, %s", shop, res.Outcome, res.Message)
			}
		}
	}
	equal(t, "requests", len(*hosts), 0)
}

func TestAnAppsFixedEndpointNeedsNoValue(t *testing.T) {
	c, hosts := shopsClient(t, "http://127.0.0.1:1", "{}")
	equal(t, "outcome", c.Do(t.Context(), platform.Call{Method: "GET /orders", Token: "access"}).Outcome, platform.OK)
	equal(t, "hosts", strings.Join(*hosts, ","), "127.0.0.1:1")
}

func TestOnlyAUsableValueInAReplyReplacesTheOldOne(t *testing.T) {
	for domain, want := range map[string]string{"": "north", "elsewhere.example.org": "north", "n2": "n2", "N2.shops.example.com": "n2"} {
		c, _ := shopsClient(t, "http://127.0.0.1:1", `{"access_token":"new","domain":"`+domain+`"}`)
		token, _ := c.Refresh(t.Context(), platform.Token{Access: "a", Refresh: "r", Values: map[string]string{"shop": "north", "cipher": "c"}})
		equal(t, "values after "+domain, token.Values["shop"]+" "+token.Values["cipher"], want+" c")
	}
}
