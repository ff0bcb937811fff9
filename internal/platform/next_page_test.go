package platform_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/testutil/platformtest"
)

const pathsDescription = `title = "Paths"
endpoint = "http://127.0.0.1:1"
sessions = "required"
[request]
method = "verb path"
params_in = "body"
query = { token = "{token}", sign = "{signature}" }
[sign]
text = "{path}{params}"
digest = "hmac-sha256"
encoding = "hex"
[reply]
success = { status = "2xx" }
`

func TestNextURLIsSignedAfreshAndStaysUnderTheEndpoint(t *testing.T) {
	var sent string
	cfg := platform.Config{Description: parse(t, pathsDescription), Endpoint: "/v1"}
	c := platformtest.InProcess(t, cfg, nil, func(r *http.Request) *http.Response {
		sent = r.URL.String()
		return platformtest.Replying(200, nil, []byte(`{}`))(r)
	})
	for next, sameAs := range map[string]string{
		"http://127.0.0.1:1/v1/a?p=2&token=old&sign=old": "GET /a?p=2",
		"/v1/b/2?p=x%2By": "GET /b/2?p=x%2By",
		"?p=2":            "GET /a?p=2",

		"http://127.0.0.1:2/v1/a":            "",
		"https://127.0.0.1:1/v1/a":           "",
		"//127.0.0.2:1/v1/a":                 "",
		"http://127.0.0.1:1@127.0.0.2:1/v1/": "",
		"/v10/a":                             "",
		"/v1/../a":                           "",
		"/v1/%2e%2e/a":                       "",
		"/v1/a?p=%":                          "",
		"http://[":                           "",
	} {
		sent = ""
		if sameAs != "" {
			c.Do(t.Context(), platform.Call{Method: sameAs, Token: token})
		}
		want := sent
		sent = ""
		res := c.Do(t.Context(), platform.Call{Method: "GET /a?q=1", Params: map[string]string{"r": "1"}, Token: token, NextURL: next})
		equal(t, next, sent, want)
		equal(t, next+" is ok", res.Outcome == platform.OK, sameAs != "")
	}
}

func TestNextLink(t *testing.T) {
	for header, want := range map[string]string{
		`</a?f=x,y>; rel="previous", </b?f=x,y>; rel="next"`: "/b?f=x,y",
		`</a>; title="x; rel=next, <y>", </b>;REL=Next`:      "/b",
		`</a>; rel="last next"`:                              "/a",
		`</a>; rel="next-archive"`:                           "",
	} {
		equal(t, header, classify(t, platform.Config{Platform: platform.Kuaimai}, 200, `{}`, "Link", header).NextLink, want)
	}
}

func TestKeyWithoutEffectIsAnError(t *testing.T) {
	const list = "[lists.\"GET /a\"]\nlist = \"a\"\nid = \"id\"\n"
	for text, want := range map[string]string{
		list + "paging = \"url\"\ncursor = \"c\"":                                    `f:18: lists."GET /a".cursor: has no effect`,
		list + "paging = \"none\"\nnext_url = \"n\"":                                 `f:18: lists."GET /a".next_url: has no effect`,
		list + "paging = \"url\"\nmax_window = \"1h\"":                               `f:18: lists."GET /a".max_window: has no effect`,
		"[[replies]]\nstatus = 403\noutcome = \"quota\"\nwait_header = \"X-Reset\"":  `f:17: replies[1].wait_header: applies only`,
		"[[replies]]\nstatus = 403\noutcome = \"throttled\"\nwait_header = \"X: 1\"": `f:17: replies[1].wait_header: is not`,
	} {
		if _, err := platform.Parse("f", []byte(pathsDescription+text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
