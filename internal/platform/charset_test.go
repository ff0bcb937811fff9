package platform_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/platform"
)

const (
	maotaiInGBK = "\xc3\xa9\xcc\xa8" // 茅台, which is also valid UTF-8
	failedInGBK = "\xca\xa7\xb0\xdc" // 失败
)

func TestRepliesAreDecodedAsDeclared(t *testing.T) {
	const json, xml = "application/json", "text/xml"
	for name, tc := range map[string]struct{ described, contentType, body, wantType, want string }{
		"GBK that is valid UTF-8": {"", json + ";charset=GBK", `{"title":"` + maotaiInGBK + `"}`, json + "; charset=UTF-8", `{"title":"茅台"}`},
		"four bytes under GB2312": {"", json + `; charset="gb2312"`, "[\"\x94\x39\xfc\x36\"]", json + "; charset=UTF-8", `["😀"]`},
		"Big5":                    {"", json + ";charset=big5", "[\"\xafS\xbb\xf9\"]", json + "; charset=UTF-8", `["特價"]`},
		"UTF-8":                   {"", json + ";charset=utf-8", `["茅台"]`, json + ";charset=utf-8", `["茅台"]`},
		"a name that is unknown":  {"", json + ";charset=utf8mb4", `["茅台"]`, json + ";charset=utf8mb4", `["茅台"]`},
		"nothing is guessed":      {"", json, `["` + "\xd6\xd0\xce\xc4" + `"]`, json, "[\"\uFFFD\"]"},
		"a mark decides":          {"", json + ";charset=GBK", "\uFEFF[\"茅台\"]", json + "; charset=UTF-8", `["茅台"]`},
		"XML's declaration": {
			"", xml, `<?xml version="1.0" encoding='GBK'?><a>` + maotaiInGBK + `</a>`,
			xml + "; charset=UTF-8", `<?xml version="1.0" encoding='UTF-8'?><a>茅台</a>`,
		},
		"not a declaration":       {"", xml, `<a encoding="GBK">茅台</a>`, xml, `<a encoding="GBK">茅台</a>`},
		"described, not declared": {"gbk", json, `["` + maotaiInGBK + `"]`, json + "; charset=UTF-8", `["茅台"]`},
		"declared wrongly":        {"utf-8", json + ";charset=ISO-8859-1", `["茅台"]`, json + "; charset=UTF-8", `["茅台"]`},
		"an image":                {"gbk", "image/png;charset=GBK", "\x89PNG\xff", "image/png;charset=GBK", "\x89PNG\xff"},
	} {
		t.Run(name, func(t *testing.T) {
			text := minimal
			if tc.described != "" {
				text = "charset = '" + tc.described + "'\n" + text
			}
			c := serve(t, platform.Config{Description: parse(t, text)}, answer(200, tc.body, "Content-Type", tc.contentType))
			res := c.Do(t.Context(), platform.Call{Method: "POST /a"})
			equal(t, "body", string(res.Body), tc.want)
			equal(t, "type", res.ContentType, tc.wantType)
			if doc, ok := res.JSON(); ok {
				equal(t, "JSON", string(doc), tc.want)
			}
		})
	}
}

func TestUnknownCharsetOfADescriptionIsRefused(t *testing.T) {
	_, err := platform.Parse("f", []byte("charset = 'gbkk'\n"+minimal))
	equal(t, fmt.Sprint(err), strings.Contains(fmt.Sprint(err), `f:1: charset: "gbkk" is not an encoding`), true)
}

func TestGarbledFailureIsNoSuccess(t *testing.T) {
	const json = "application/json"
	request, _, _ := strings.Cut(minimal, "[reply]")
	withReply := func(keys string) platform.Config {
		return platform.Config{Description: parse(t, request+"[reply]\nmessage = 'state'\n"+keys)}
	}
	const byStatus = "success = { status = '2xx' }\n"
	ownRule := withReply(byStatus)
	ownRule.Rules = []platform.Rule{{Message: "失败", Outcome: platform.Rejected}}
	for name, cfg := range map[string]platform.Config{
		"an app's rule":     ownRule,
		"a described rule":  withReply(byStatus + "[[replies]]\nfield = 'state'\nequals = '*失败'\noutcome = 'rejected'"),
		"a test of failure": withReply(byStatus + "failure = { field = 'state', equals = '失败' }"),
		"a test of success": withReply("code = 'state'\nsuccess = { field = 'state', not_equals = '失败' }"),
	} {
		for _, tc := range []struct {
			contentType, state string
			want               platform.Outcome
		}{
			{json, "失败", platform.Rejected},
			{json + ";charset=GBK", failedInGBK, platform.Rejected},
			{json, failedInGBK, platform.Unknown},
			{json + ";charset=UTF-8", failedInGBK, platform.Unknown},
			{json + ";charset=GBK", "失败", platform.Unknown},
			{json + ";charset=ISO-8859-1", "失败", platform.Unknown},
			{json, "成功", platform.OK},
			{json, "half a character: \xe4\xb8", platform.OK},
		} {
			c := serve(t, cfg, answer(200, `{"state":"`+tc.state+`"}`, "Content-Type", tc.contentType))
			res := c.Do(t.Context(), platform.Call{Method: "POST /a"})
			equal(t, fmt.Sprintf("%s, %s, %q", name, tc.contentType, tc.state), res.Outcome, tc.want)
		}
	}
}
