package pattern_test

import (
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/signpace/signpace/internal/util/pattern"
)

func TestWildcards(t *testing.T) {
	for _, tc := range []struct {
		pattern, text string
		want          bool
	}{
		{"", "", true}, {"", "a", false}, {"*", "", true}, {"**", "", true}, {"?", "", false},
		{"2????", "20000", true}, {"2????", "2000", false}, {"2????", "200000", false},
		{"库?", "库存", true}, {"*??", "存", false},
		{"isp.*timeout*", "isp.top-timeout", true}, {"a*ab", "aaab", true}, {"a*a", "a", false},
		{`a\*`, "a*", true}, {`a\*`, "ab", false}, {`\?`, "a", false}, {`a\.b`, "a.b", true},
		{`a\\*`, `a\b`, true}, {`a\b`, `a\b`, true}, {`a\`, `a\`, true},
	} {
		if got := pattern.Match(tc.pattern, tc.text); got != tc.want {
			t.Errorf("Match(%q, %q) = %t", tc.pattern, tc.text, got)
		}
	}
}

func FuzzWildcards(f *testing.F) {
	f.Add("a*?c", "ab存c")
	f.Add("*a*a*b", `aaa.\*`)
	f.Fuzz(func(t *testing.T, p, text string) {
		quoted := pattern.Quote(text)
		if literal, ok := pattern.Literal(quoted); !ok || literal != text || !pattern.Match(quoted, text) {
			t.Errorf("%q is quoted as %q, which stands for %q", text, quoted, literal)
		}
		got := pattern.Match(p, text)
		if strings.Contains(p, `\`) || !utf8.ValidString(p) || !utf8.ValidString(text) {
			return
		}
		expr := strings.NewReplacer(`\*`, ".*", `\?`, ".").Replace(regexp.QuoteMeta(p))
		if want := regexp.MustCompile("(?s)^" + expr + "$").MatchString(text); got != want {
			t.Errorf("Match(%q, %q) = %t", p, text, got)
		}
	})
}
