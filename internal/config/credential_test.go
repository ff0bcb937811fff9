package config_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/config"
)

// writeInstallation writes a configuration with those files beside it, and returns its
// path. Files under run/ are systemd's copies, and put the test inside the unit.
func writeInstallation(t *testing.T, secretFile string, files map[string]string) string {
	dir := t.TempDir()
	for _, name := range []string{"CREDENTIALS_DIRECTORY", "SIGNPACE_TOKEN", "SIGNPACE_TOKEN_FILE", "SIGNPACE_MASTER_KEY", "SIGNPACE_MASTER_KEY_FILE"} {
		t.Setenv(name, "")
	}
	files["signpace.toml"] += "[apps.erp]\nplatform = 'kuaimai'\nkey = 1\nsecret_file = '" + strings.ReplaceAll(secretFile, "ETC", dir) + "'\n"
	for name, content := range files {
		if strings.HasPrefix(name, "run/") {
			t.Setenv("CREDENTIALS_DIRECTORY", filepath.Join(dir, "run"))
		}
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, "signpace.toml")
}

func TestCredentialsAreFoundInsideAndOutsideTheUnit(t *testing.T) {
	for _, prefix := range []string{"credentials/", "run/signpace_", "run/"} {
		for _, secretFile := range []string{"credentials/erp", "ETC/credentials/erp", "${CREDENTIALS_DIRECTORY}/erp"} {
			t.Run(prefix+" "+secretFile, func(t *testing.T) {
				path := writeInstallation(t, secretFile, map[string]string{
					"credentials/erp": "changed-since", prefix + "erp": "s\n", prefix + "token": "t\n", prefix + "master_key": "k\n",
				})
				cfg, err := config.Load(path, checks)
				if err != nil {
					t.Fatal(err)
				}
				if secret := cfg.Apps["erp"].Engine.Secret; secret != "s" || cfg.Token != "t" || cfg.MasterKey != "k" {
					t.Errorf("got secret %q, token %q, master key %q", secret, cfg.Token, cfg.MasterKey)
				}
				if at, err := config.Locate(path); err != nil || at.Token != "t" {
					t.Errorf("Locate gave token %q, error %v", at.Token, err)
				}
			})
		}
	}
}

func TestTokenCredential(t *testing.T) {
	for name, test := range map[string]struct {
		files          map[string]string
		token, problem string
	}{
		"none":                {files: map[string]string{}},
		"the unit's fallback": {files: map[string]string{"run/token": "absent"}},
		"token_file wins":     {files: map[string]string{"signpace.toml": "token_file = 'mine'\n", "mine": "m", "credentials/token": "t"}, token: "m"},
		"empty":               {files: map[string]string{"run/signpace_token": ""}, problem: "credentials/token: the file"},
	} {
		t.Run(name, func(t *testing.T) {
			at, err := config.Locate(writeInstallation(t, "unread", test.files))
			if at.Token != test.token || (err != nil) != (test.problem != "") || err != nil && !strings.Contains(err.Error(), test.problem) {
				t.Errorf("got token %q, error %v", at.Token, err)
			}
		})
	}
}

func TestCredentialsWithoutLoadCredential(t *testing.T) {
	path := writeInstallation(t, "credentials/erp", map[string]string{"copies/signpace_erp": "s", "copies/signpace_token": "t"})
	t.Setenv("SIGNPACE_CREDENTIALS_DIRECTORY", filepath.Join(filepath.Dir(path), "copies"))
	cfg, err := config.Load(path, checks)
	if err != nil {
		t.Fatal(err)
	}
	if secret := cfg.Apps["erp"].Engine.Secret; secret != "s" || cfg.Token != "t" {
		t.Errorf("got secret %q, token %q", secret, cfg.Token)
	}
}
