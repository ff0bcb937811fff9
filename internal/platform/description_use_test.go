package platform_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/platform"
)

func TestAKeyThatWouldBeIgnoredIsRefused(t *testing.T) {
	inRequest := func(lines string) string { return strings.Replace(minimal, "[reply]", lines+"\n[reply]", 1) }
	signed := withHeader("{signature}") + signTable
	const exchange = "[tokens.exchange]\nurl = \"/t\"\n"
	const link = "[tokens.authorize]\nurl = \"/a\"\n"
	const reply = "[[examples]]\noutcome = \"ok\"\nreply = \"{}\"\n"
	for want, text := range map[string]string{
		"basic_auth: has no effect":                              "basic_auth = \"rfc6749\"\n" + minimal,
		"writes: has no effect":                                  "writes = \"GET /a\"\n" + minimal,
		"seller_writes: has no effect":                           "seller_writes = \"*\"\n" + strings.Replace(minimal, "optional", "required", 1),
		`sessions: is "none"`:                                    strings.Replace(minimal, "optional", "none", 1),
		"settings.a: has no effect":                              minimal + "[settings.a]\nabout = \"a\"",
		"request.time_zone: has no effect":                       inRequest("time_zone = \"UTC\""),
		"request.timestamp: has no effect":                       strings.Replace(minimal, "{timestamp}", "0", 1),
		"request.sort_keys: has no effect":                       strings.Replace(inRequest("sort_keys = true"), `"body"`, `"form"`, 1),
		"request.send_blank: has no effect":                      strings.Replace(inRequest("send_blank = true\nform = { j = \"{json}\" }"), `"body"`, `"json"`, 1),
		"request.keep_order: has no effect":                      strings.Replace(inRequest("keep_order = true\npath = \"/{method}\""), "verb path", "name", 1),
		"request.header.token: is the same header":               strings.Replace(withHeader("x"), "Extra", "token", 1),
		`request.header.Extra: the filter "number"`:              withHeader("{key|number}"),
		"sign.omit: has no effect":                               signed + `omit = "a"`,
		"sign.others.b.separator: has no effect":                 signed + `others.b = { separator = "&" }`,
		"sign.others.md5: has no effect":                         signed + `others.md5 = { encoding = "HEX" }`,
		"tokens.access_token: has no effect":                     minimal + tokensTable,
		"tokens.expires: has no effect":                          minimal + tokensTable + "expires = \"e\"\n" + exchange + `expires = "f"`,
		"tokens.min_interval: has no effect":                     minimal + tokensTable + "min_interval = \"1h\"\n" + exchange,
		"tokens.single_use: has no effect":                       minimal + tokensTable + "single_use = true\n" + exchange,
		"tokens.refresh.sign: has no effect":                     signed + refreshCall + `sign = { encoding = "HEX" }`,
		"tokens.refresh.sign.pair: has no effect":                signed + refreshCall + "query = { s = \"{signature}\" }\nsign = { pair = \"{value}\" }",
		"tokens.refresh: {signature} needs a [sign]":             minimal + refreshCall + `query = { s = "{signature}" }`,
		"tokens.refresh.params: has no effect":                   minimal + refreshCall + "params = { a = 1 }",
		"tokens.refresh.url: has no effect":                      minimal + refreshCall + `method = "POST /t"`,
		`tokens.refresh.form.a: the filter "number"`:             minimal + refreshCall + `form = { a = "{key|number}" }`,
		`tokens.refresh.json.a: the filter "number"`:             minimal + refreshCall + `json = { a = "1{key|number}" }`,
		"tokens.exchange.send_token: has no effect":              minimal + tokensTable + "[tokens.exchange]\nmethod = \"POST /t\"\nsend_token = true",
		"tokens.exchange: {seller_id} would be blank":            minimal + tokensTable + exchange + `form = { a = "{seller_id}" }`,
		"tokens.exchange: {code_verifier} needs":                 minimal + tokensTable + exchange + `form = { a = "{code_verifier}" }`,
		"tokens.exchange: no parameter carries":                  minimal + tokensTable + exchange + link + `query = { s = "{state}", c = "{code_challenge}" }`,
		"tokens.authorize.query.s: {code_verifier} is not known": minimal + tokensTable + exchange + link + `query = { s = "{state}{code_verifier}" }`,
		"examples[1].method: has no effect":                      minimal + refreshCall + reply + "token_call = \"refresh\"\nmethod = \"GET /\"",
		"examples[1].code: has no effect":                        minimal + reply + `code = "c"`,
		"examples[1].timestamp: has no effect":                   minimal + reply + `timestamp = "1"`,
		"examples[1].status: has no effect":                      signed + "[[examples]]\nmethod = \"GET /\"\ntext = \"a\"\nstatus = 400",
	} {
		_, err := platform.Parse("f", []byte(text))
		if err == nil || !regexp.MustCompile(`^f:\d+: `+regexp.QuoteMeta(want)+`.*$`).MatchString(err.Error()) {
			t.Errorf("got %v\nwant only %s", err, want)
		}
	}
}
