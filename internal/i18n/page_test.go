package i18n

import (
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/util/message"
)

func TestPagesNameNoCommandForTheirOwnControls(t *testing.T) {
	for clause := range pageClauses {
		if chinese()[clause] == "" {
			t.Errorf("no message has the clause %q", clause)
		}
		for _, l := range []Language{English, Chinese} {
			got := l.SayOnPage(message.New(clause, "a"))
			if strings.Contains(got, "signpace") || strings.Contains(got, "--") || strings.Contains(got, "%") {
				t.Errorf("%q gives %q", clause, got)
			}
		}
	}
}
