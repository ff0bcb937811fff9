//go:build linux

package config_test

import (
	"os"
	"strings"
	"testing"
)

func TestTemporaryPathsAreWarnedOf(t *testing.T) {
	const sync = "[apps.erp]\nplatform = 'kuaimai'\nkey = 1\nsecret = 's'\n" +
		"[syncs.orders]\napp = 'erp'\nmethod = 'erp.trade.outstock.simple.query'\n"
	if strings.HasPrefix(enterTempDir(t), "/var/tmp") {
		t.Skip("needs a TMPDIR outside /var/tmp")
	}
	if err := os.Symlink("/var/tmp", "link"); err != nil {
		t.Fatal(err)
	}
	for content, want := range map[string]bool{
		"data_dir = '/var/tmp/signpace'":      true,
		sync + "to = 'jsonl:/var/tmp/orders'": true,
		sync + "to = 'sqlite:/run/order.db'":  true,
		sync + "to = 'jsonl:link/orders'":     true,
		sync + "to = 'jsonl:/var/tmpfiles'":   false,
		sync + "to = 'jsonl:orders'":          false,
	} {
		warnings := strings.Join(load(t, content).Warnings, "\n")
		if strings.Contains(warnings, "files do not last") != want {
			t.Errorf("%s\nhas the warnings %q", content, warnings)
		}
	}
}
