package daemon_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const (
	day   = 24 * time.Hour
	month = 30 * day

	read  = `{"app":"erp","session":"main","method":"erp.thing.get"}`
	write = `{"app":"erp","session":"main","method":"erp.thing.create"}`
)

func erp(settings ...string) string { return daemontest.App("erp", "kuaimai", settings...) }

// run runs a test under fake time, on a daemon with the given configuration.
func run(t *testing.T, toml string, test func(*testing.T, *daemontest.Env)) {
	t.Helper()
	t.Parallel()
	synctest.Test(t, func(t *testing.T) { test(t, daemontest.New(t, toml)) })
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func contains(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Fatalf("%q lacks %q", got, want)
	}
}
