package config_test

import (
	"os/exec"
	"regexp"
	"testing"
)

func TestLinksNoDatabaseDriver(t *testing.T) {
	if _, err := exec.LookPath("go"); err != nil {
		t.Skip("needs the go command")
	}
	deps, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	if err != nil {
		t.Fatal(err)
	}
	if drivers := regexp.MustCompile(`.*(pgx|mysql|sqlite|bbolt).*`).FindAll(deps, -1); drivers != nil {
		t.Errorf("the package links %s; pass the check in through AddressChecks", drivers)
	}
}
