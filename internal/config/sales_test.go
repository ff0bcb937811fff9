package config_test

import (
	"maps"
	"slices"
	"strings"
	"testing"
)

const salesApp = "[apps.tb]\nplatform = \"taobao\"\nkey = 1\nsecret = \"s\"\n"

func TestSalesStandsForSyncs(t *testing.T) {
	enterTempDir(t)
	c := load(t, salesApp+"[sales]\nto = \"sqlite:s.db\"\napps = [\"tb\", \"tb\"]\nstart = \"2026-01-01\"\nschedule = \"@hourly\"\n")
	equal(t, slices.Sorted(maps.Keys(c.Syncs)), []string{"sales.tb.orders", "sales.tb.refunds"})
	orders, refunds := c.Syncs["sales.tb.orders"], c.Syncs["sales.tb.refunds"]
	if orders.Start.IsZero() || len(refunds.Rechecks) == 0 || orders.Sales.Digest == refunds.Sales.Digest || orders.SharesTableWith(orders) {
		t.Errorf("got %+v and %+v", orders, refunds)
	}
}

func TestSalesProblems(t *testing.T) {
	enterTempDir(t)
	const (
		valid = "to = \"sqlite:s.db\"\napps = [\"tb\"]\n"
		own   = "app = \"tb\"\nmethod = \"taobao.refunds.receive.get\"\nto = \"sqlite:s.db\"\n"
	)
	for content, want := range map[string]string{
		"apps = [\"tb\"]":                             "sqlite:sales.db",
		"to = \"jsonl:out\"\napps = [\"tb\"]":         "is not a database",
		"to = \"https://h/in\"\napps = [\"tb\"]":      "https://h",
		"to = \"sqlite:s.db\"":                        "list the apps",
		"to = \"sqlite:s.db\"\napps = []":             "is empty",
		"to = \"sqlite:s.db\"\napps = [\"x\"]":        `there is no app "x"`,
		valid + "table = \"t\"":                       "sales.table",
		valid + "[syncs.Sales_Lines]\n" + own:         "belongs to [sales]",
		valid + "[syncs.\"sales.tb.orders\"]\n" + own: "has a sync of this name",
	} {
		if got := loadProblems(t, salesApp+"[sales]\n"+content); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("%s:\ngot %q, want %q", content, got, want)
		}
	}
}

func TestSalesNamesAnAppWithoutAMapping(t *testing.T) {
	enterTempDir(t)
	got := loadProblems(t, strings.Replace(salesApp, "taobao", "bool", 1)+"[sales]\nto = \"sqlite:s.db\"\napps = [\"tb\"]\n")
	expectLines(t, got, "7: sales.apps: app tb cannot be used")
}
