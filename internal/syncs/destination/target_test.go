package destination_test

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/syncs/destination"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestTargetsShowNoSecret(t *testing.T) {
	for to, want := range map[string]string{
		"jsonl:out":        "jsonl:/base/out",
		"sqlite:/var/a.db": "sqlite:/var/a.db",
		"postgresql://me:hunter2@127.0.0.1:5433/shop?password=hunter2": "postgresql://127.0.0.1:5433/shop",
		"mariadb://me:hunter2@127.0.0.1/shop?tls=true":                 "mariadb://127.0.0.1/shop",
		"HTTPS://hunter2@127.0.0.1/hunter2?key=hunter2":                "https://127.0.0.1/…",
	} {
		target, err := destination.Parse(to, "/base")
		must(t, err)
		if target.String() != want || target.Local() == strings.Contains(want, "://") || target.IsWebhook() != strings.HasPrefix(want, "http") {
			t.Errorf("%s: %v, local %t, webhook %t", to, target, target.Local(), target.IsWebhook())
		}
		same, _ := destination.Parse(to, "/base")
		other, _ := destination.Parse(strings.Replace(to, "hunter2", "x", 1), "/base")
		if target != same || !target.Local() && target == other {
			t.Errorf("%s: == does not follow the address", to)
		}
		var out strings.Builder
		hidden := struct{ target destination.Target }{target}
		fmt.Fprintf(&out, "%v %+v %#v %v %+v %#v", target, target, target, hidden, hidden, hidden)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "to", target)
		if strings.Contains(out.String(), "hunter2") {
			t.Errorf("leaked: %s", &out)
		}
	}
}

func TestBadTargets(t *testing.T) {
	for _, to := range []string{
		"", "hunter2", "me:hunter2@tcp(127.0.0.1)/shop", "jsonl:", "sqlite::memory:", "sqlite://a.db", "https:///hunter2", "https:hunter2",
		"postgres://me:hunter2%@127.0.0.1/shop", "postgres://me:12/hunter2@127.0.0.1/shop", "https://me:12/hunter2@127.0.0.1",
		"mysql://me:hunter2@127.0.0.1:99999/shop", "postgres://me:a@hunter2@127.0.0.1/shop",
	} {
		if _, err := destination.Parse(to, "/base"); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: %v", to, err)
		}
	}
}

func TestNames(t *testing.T) {
	for to, names := range map[string]struct{ good, bad []string }{
		"jsonl:out":                 {[]string{"😀", strings.Repeat("x", 238)}, []string{"", "../x", "a\n", strings.Repeat("x", 239)}},
		"sqlite:a.db":               {[]string{"a/😀"}, []string{"SQLite_x"}},
		"postgres://127.0.0.1/shop": {[]string{strings.Repeat("单", 21)}, []string{"pg_class", strings.Repeat("单", 22)}},
		"mysql://127.0.0.1/shop":    {[]string{strings.Repeat("x", 64)}, []string{"😀", "x ", strings.Repeat("x", 65), strings.Repeat("单", 51)}},
	} {
		target, err := destination.Parse(to, t.TempDir())
		must(t, err)
		for _, name := range names.good {
			must(t, target.CheckName(name))
		}
		for _, name := range names.bad {
			if target.CheckName(name) == nil {
				t.Fatalf("%s accepts %q", to, name)
			}
		}
	}
}
