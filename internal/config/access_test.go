package config_test

import (
	"strings"
	"testing"
)

const oneApp = "[apps.erp]\nplatform = 'kuaimai'\n" + credentials

func TestProblemsOfNamedTokens(t *testing.T) {
	enterTempDir(t)
	const token = "token = 'Jm5Yp1Rt8Zq7Wx9Kv3'\n"
	for want, table := range map[string]string{
		"access.a.role: missing":                        "[access.a]\n" + token,
		`access.a.role: "write" is not one of`:          "[access.a]\nrole = 'write'\n" + token,
		"access.a.token: missing":                       "[access.a]\nrole = 'read'",
		`access.a.apps: there is no app "wms"`:          "[access.a]\nrole = 'read'\napps = ['erp', 'wms']\n" + token,
		"access.a.apps: is empty":                       "[access.a]\nrole = 'read'\napps = []\n" + token,
		`access.a.app: unknown key; did you mean "apps`: "[access.a]\nrole = 'read'\napp = 'erp'\n" + token,
		"access.default: is the name of the daemon's":   "[access.default]\nrole = 'read'\n" + token,
		"access.b.token: is the same as the token a":    "[access.a]\nrole = 'read'\n" + token + "[access.b]\nrole = 'admin'\n" + token,
	} {
		if got := loadProblems(t, oneApp+table); len(got) != 1 || !strings.Contains(got[0], want) || strings.Contains(got[0], "Jm5Yp1") {
			t.Errorf("got %q\nwant only %s", got, want)
		}
	}
}

func TestShortTokensAreWarnedOf(t *testing.T) {
	enterTempDir(t)
	t.Setenv("SIGNPACE_TOKEN", "1")
	warnings := load(t, oneApp+"[access.a]\nrole = 'read'\ntoken = '2'").Warnings
	if got := strings.Join(warnings, "\n"); strings.Count(got, "short enough to be guessed") != 2 || !strings.Contains(got, "SIGNPACE_TOKEN") {
		t.Errorf("got %s", got)
	}
}

// Commands such as check and sign read the configuration with their user's SIGNPACE_TOKEN.
func TestANamedTokenMayBeInTheEnvironment(t *testing.T) {
	enterTempDir(t)
	t.Setenv("SIGNPACE_TOKEN", "Jm5Yp1Rt8Zq7Wx9Kv3")
	warnings := load(t, oneApp+"[access.a]\nrole = 'read'\ntoken = '${SIGNPACE_TOKEN}'").Warnings
	if got := strings.Join(warnings, "\n"); !strings.Contains(got, "access.a.token: is the same as SIGNPACE_TOKEN") {
		t.Errorf("got %s", got)
	}
}
