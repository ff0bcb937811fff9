package tokens_test

import (
	"fmt"
	"strings"
	"testing"
)

func TestStoredRecordHoldsNoTokenInClear(t *testing.T) {
	run(t, func(r *rig) {
		const access = "a token to look for"
		r.add("a", access, life)
		record := must(r.Session(r.Context(), "app", "a"))
		if stored := fmt.Sprintf("%+v %s", record, record.Sealed); strings.Contains(stored, access) {
			r.Errorf("the record is %q", stored)
		}
	})
}
