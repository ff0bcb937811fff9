package config_test

import (
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/config"
)

const noSecret = "[apps.erp]\nplatform = 'kuaimai'\nkey = 1\n"

func TestDamagedSecretIsNamedAndNotShown(t *testing.T) {
	enterTempDir(t)
	for value, cause := range map[string]string{
		secret + " ":       "a stray space at its end",
		"\t" + secret:      "a tab at its start",
		"“" + secret + "”": "a full-width quote at its start",
		"a\u200b" + secret: "an invisible character (U+200B) inside it",
		"a\n" + secret:     "a line break inside it",
		`"` + secret + `"`: "a pair of quotes around it",
	} {
		t.Setenv("ERP_SECRET", value)
		write(t, "erp.secret", value+"\n")
		for key, source := range map[string]string{"secret": "${ERP_SECRET}", "secret_file": "erp.secret"} {
			equal(t, loadProblems(t, noSecret+key+" = '"+source+"'"),
				[]string{file + ":4: apps.erp." + key + ": the value has " + cause + "; remove it, or copy the value again"})
		}
	}
}

func TestMisplacedSecretIsNotShown(t *testing.T) {
	enterTempDir(t)
	write(t, "empty", "\n")
	for _, lines := range []string{
		"secret = 'a${" + secret + "}b'",
		"secret = '${" + secret + "'",
		"secret = ['" + secret + "']",
		"secert = '" + secret + "'",
		"secret_file = '" + secret + "'",
		"secret_file = 'postgres://user:" + secret + "@127.0.0.1/db'",
		"secret_file = 'empty'",
		"secret = '" + secret + "'\nsecret_file = 'empty'",
		"secret = '" + secret + "'\nsign_method = '" + secret + "'",
		"secret = 's'\nendpoint = 'https://user:" + secret + "@127.0.0.1'",
	} {
		if got := loadProblems(t, noSecret+lines); len(got) != 1 || strings.Contains(got[0], secret) {
			t.Errorf("%s: got %q, want one problem without the secret", lines, got)
		}
	}
}

func TestDaemonSecretsPreferTheEnvironment(t *testing.T) {
	enterTempDir(t)
	write(t, "etc/token", "from-key\n")
	write(t, "etc/master", "not base64\n")
	path := write(t, "etc/signpace.toml", "token_file = 'token'\nmaster_key_file = 'master'")
	check := func(want string) {
		t.Helper()
		c, err := config.Load(path, checks)
		if err != nil {
			t.Fatal(err)
		}
		equal(t, []string{c.Token, c.MasterKey}, []string{want, "not base64"})
	}
	check("from-key")
	t.Setenv("SIGNPACE_TOKEN_FILE", write(t, "other", "from-file"))
	check("from-file")
	t.Setenv("SIGNPACE_TOKEN", "from-variable")
	equal(t, loadProblems(t, ""), []string{"SIGNPACE_TOKEN: SIGNPACE_TOKEN_FILE is set too; keep one of the two"})
	t.Setenv("SIGNPACE_TOKEN_FILE", "")
	check("from-variable")
}

func TestLiteralSecretInReadableFileWarns(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no such file modes")
	}
	enterTempDir(t)
	t.Setenv("ERP_SECRET", secret)
	if err := os.Chmod(write(t, file, ""), 0o644); err != nil {
		t.Fatal(err)
	}
	expectLines(t, load(t, erp).Warnings, "4: apps.erp.secret: every user")
	expectLines(t, load(t, noSecret+"secret = '${ERP_SECRET}'").Warnings)
	expectLines(t, load(t, "store = 'postgres://u:p@127.0.0.1/db'\n"+noSecret+"secret = '${ERP_SECRET}'").Warnings, "1: store: every user")
	expectLines(t, load(t, "store = 'postgres://u@127.0.0.1/db'\n"+noSecret+"secret = '${ERP_SECRET}'").Warnings)
}

func TestRotatedKeyFileCanBeTheMasterKey(t *testing.T) {
	enterTempDir(t)
	write(t, "master", "new\r\nold\n")
	equal(t, load(t, "master_key_file = 'master'").MasterKey, "new,old")
}
