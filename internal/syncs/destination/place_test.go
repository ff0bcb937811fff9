package destination_test

import (
	"testing"

	"github.com/signpace/signpace/internal/syncs/destination"
)

func TestSamePlace(t *testing.T) {
	for _, c := range []struct {
		a, b string
		want bool
	}{
		{"sqlite:a.db", "sqlite:./x/../a.db", true},
		{"sqlite:a", "jsonl:a", false},
		{"jsonl:a", "jsonl:a/", true},
		{"postgres://u:p@DB/erp", "postgresql://v@db:5432/erp?sslmode=disable&search_path=public", true},
		{"postgres://db/erp?search_path=a", "postgres://db/erp?search_path=b", false},
		{"mysql://localhost/erp", "mariadb://127.0.0.1:3306/erp?tls=false", true},
		{"mysql://db/erp", "mysql://db:3307/erp", false},
		{"mysql:///erp?socket=/a", "mysql:///erp?socket=/b", false},
		{"https://erp.example/rows", "https://erp.example/rows", false},
	} {
		a, errA := destination.Parse(c.a, "")
		b, errB := destination.Parse(c.b, "")
		if got := a.SamePlace(b); errA != nil || errB != nil || got != c.want {
			t.Errorf("%s and %s: %t, %v, %v", c.a, c.b, got, errA, errB)
		}
	}
}
