package dashboard

import (
	"os"
	"regexp"
	"testing"
)

func TestEveryDocumentedConditionHasAText(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/operations.md")
	if err != nil {
		t.Fatal(err)
	}
	rows := regexp.MustCompile("(?m)^\\| `([a-z]+_[a-z_]+)` \\|").FindAllSubmatch(manual, -1)
	if len(rows) < len(conditionTexts) {
		t.Errorf("the manual lists %d conditions, and there are %d texts", len(rows), len(conditionTexts))
	}
	for _, row := range rows {
		if _, ok := conditionTexts[string(row[1])]; !ok {
			t.Errorf("%s has no title and advice", row[1])
		}
	}
}
