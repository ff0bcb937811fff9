package tokens_test

import (
	"fmt"
	"strings"
	"testing"
)

func TestStoredRecordHoldsNoTokenInClear(t *testing.T) {
	run(t, func(f *fixture) {
		const access = "a token to look for"
		f.add("a", access, life)
		record := must(f.Session(f.Context(), "app", "a"))
		if stored := fmt.Sprintf("%+v %s", record, record.Ciphertext); strings.Contains(stored, access) {
			f.Errorf("the record is %q", stored)
		}
	})
}
