package lastvalue

import "testing"

func TestJudgeNumber(t *testing.T) {
	for _, tt := range []struct {
		name                         string
		last, abandoned, seen, shown int64
		want                         verdict
	}{
		{"the last value", 0, 50, 0, 0, standing},
		{"landed", 0, 50, 0, 50, tooHigh},
		{"landed, one above", 4, 5, 4, 5, tooHigh},
		{"landed, then a sale", 0, 50, 0, 49, tooHigh},
		{"a canceled order", 0, 50, 0, 1, changed},
		{"restocked by a person", 0, 50, 0, 80, changed},
		{"a sale", 10, 50, 10, 9, changed},
		{"a sale, or landed", 5, 4, 5, 4, changed},
		{"a lower number landed", 50, 0, 50, 0, tooLow},
		{"a sale, then a lower number landed", 50, 10, 49, 10, tooLow},
		{"a small restock sold out, or landed", 3, 0, 3, 0, inDoubt},
		{"selling out", 50, 0, 20, 0, changed},
		{"sales below the abandoned number", 50, 10, 50, 9, changed},
		{"above both", 50, 10, 50, 51, changed},
	} {
		if got := (evidence{last: tt.last, abandoned: tt.abandoned, seen: tt.seen, shown: tt.shown}).judge(); got != tt.want {
			t.Errorf("%s: got verdict %d, want %d", tt.name, got, tt.want)
		}
	}
}
