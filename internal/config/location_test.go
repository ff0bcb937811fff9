package config_test

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/config"
)

func TestFindOrder(t *testing.T) {
	enterTempDir(t)
	check := func(flag, want string) {
		t.Helper()
		if got, err := config.Find(flag); got != want || err != nil {
			t.Errorf("Find(%q) = %q, %v; want %q", flag, got, err, want)
		}
	}
	check("", write(t, file, ""))
	t.Setenv("SIGNPACE_CONFIG", write(t, "env.toml", ""))
	check("", "env.toml")
	check(write(t, "flag.toml", ""), "flag.toml")
}

func TestNamedFileMustExist(t *testing.T) {
	enterTempDir(t)
	write(t, file, "")
	_, findErr := config.Find("other.toml")
	_, loadErr := config.Load("other.toml", checks)
	_, locateErr := config.Locate("other.toml")
	for _, err := range []error{findErr, loadErr, locateErr} {
		if _, ok := errors.AsType[*config.Error](err); !ok || !errors.Is(err, config.ErrNotFound) || !strings.Contains(err.Error(), "signpace init") {
			t.Errorf("got %v, want ErrNotFound with advice", err)
		}
	}
}

func TestLocateNeedsNoAppSecrets(t *testing.T) {
	dir := enterTempDir(t)
	t.Setenv("SIGNPACE_TOKEN", "t")
	for listen, url := range map[string]string{
		":1":          "http://127.0.0.1:1",
		"0.0.0.0:1":   "http://127.0.0.1:1",
		"[::]:1":      "http://[::1]:1",
		"localhost:1": "http://localhost:1",
	} {
		got, err := config.Locate(write(t, "etc/signpace.toml",
			"listen = '"+listen+"'\nmaster_key_file = 'gone'\n"+noSecret+"secret = '${SIGNPACE_TEST_UNSET}'"))
		if err != nil {
			t.Fatal(err)
		}
		equal(t, got, config.Location{URL: url, DataDir: filepath.Join(dir, "etc", "data"), Token: "t"})
	}
}
