//go:build linux

package unitfile_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/signpace/signpace/internal/util/unitfile"
)

const installedConfig = "/etc/signpace/signpace.toml"

// install puts the packaged unit and a drop-in under a new root.
func install(t *testing.T, dropIn string) string {
	packaged, err := os.ReadFile("../../../systemd/signpace.service")
	if err != nil {
		t.Fatal(err)
	}
	root := t.TempDir()
	for name, content := range map[string]string{
		"usr/lib/systemd/system/signpace.service":             string(packaged),
		"etc/systemd/system/signpace.service.d/override.conf": "[Service]\n" + dropIn + "\n",
	} {
		path := filepath.Join(root, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return root
}

func TestPaths(t *testing.T) {
	for _, test := range []struct {
		dropIn, path, hiddenBy string
		readOnly               bool
	}{
		{"", "/var/lib/signpace/orders.db", "", false},
		{"", "/var/lib/signpace2", "", true},
		{"", "/etc/signpace/orders.db", "", true},
		{"", "/var/tmp/orders", "PrivateTmp", true},
		{"", "/home/li/orders", "ProtectHome", true},
		{"ReadWritePaths=/srv/a -/srv/orders", "/srv/orders/x", "", false},
		{"ReadWritePaths=/srv/orders\nReadWritePaths=", "/srv/orders", "", true},
		{"ReadWritePaths=/home/li", "/home/li/orders", "ProtectHome", false},
		{"PrivateTmp=no\nReadWritePaths=/tmp", "/tmp/orders", "", false},
		{"BindPaths=/srv/a:/tmp/orders", "/tmp/orders", "", false},
		{"ProtectSystem=no", "/srv/orders", "", false},
	} {
		u := unitfile.Find(install(t, test.dropIn), installedConfig)
		if u.HiddenBy(test.path) != test.hiddenBy || u.IsReadOnly(test.path) != test.readOnly {
			t.Errorf("%+v: hidden by %q, read-only %t", test, u.HiddenBy(test.path), u.IsReadOnly(test.path))
		}
	}
}

func TestFind(t *testing.T) {
	root := install(t, "User=erp")
	if unitfile.Find(root, "/srv/signpace.toml") != nil || unitfile.Find(t.TempDir(), installedConfig) != nil {
		t.Error("found a unit that does not use the configuration")
	}
	if user := unitfile.Find(root, installedConfig).User(); user != "erp" {
		t.Errorf("the user is %q", user)
	}
}
