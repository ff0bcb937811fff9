package sink_test

import (
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/syncs/sink"
)

func TestCheckOptionsRejectsWithoutQuoting(t *testing.T) {
	for _, to := range []string{
		"postgres://me:hunter2@127.0.0.1/shop?sslmode=maybe",
		"mysql://me:hunter2@127.0.0.1",
		"mysql://127.0.0.1/shop?pass=hunter2",
	} {
		target, err := destination.Parse(to, "")
		must(t, err)
		if err := sink.CheckOptions(target); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: %v", to, err)
		}
	}
}

func TestCheckOptionsAcceptsValidOptions(t *testing.T) {
	for _, to := range []string{
		"postgresql://me:hunter2@127.0.0.1:5433/shop?password=hunter2",
		"mariadb://me:hunter2@127.0.0.1/shop?tls=true",
		"jsonl:out",
	} {
		target, err := destination.Parse(to, "")
		must(t, err)
		must(t, sink.CheckOptions(target))
	}
}

func TestSinkWithInvalidNameFails(t *testing.T) {
	for to, names := range map[string][]string{
		"jsonl:out":   {"", "../x", "a\n", strings.Repeat("x", 239)},
		"sqlite:a.db": {"SQLite_x"},
	} {
		target, err := destination.Parse(to, t.TempDir())
		must(t, err)
		for _, name := range names {
			expectSafeError(t, sink.Open(target, sink.Options{Sync: name}), "set `table` or rename the sync")
		}
	}
}
