package config_test

import (
	"strings"
	"testing"
)

const purchases = "to = \"sqlite:x.db\"\nmethod = \"purchase.order.query\"\n"

func TestProblemsOfRecheckTableAndDetail(t *testing.T) {
	const otherSync = "\n[syncs.other]\napp = \"a\"\n" + purchases
	for settings, want := range map[string]string{
		`recheck = "3d"`:                                                       "syncs.s.recheck: ",
		`recheck = { back = "3d" }`:                                            "syncs.s.recheck.schedule: missing",
		`recheck = { schedule = "@daily" }`:                                    "syncs.s.recheck.back: missing",
		`recheck = { schedule = "often", back = "3d" }`:                        "syncs.s.recheck.schedule: ",
		`recheck = { schedule = "@daily", back = "ever" }`:                     `"ever" is not a duration`,
		`recheck = { schedule = "@daily", back = "0s" }`:                       `"0s" is not a duration`,
		`source.each = { values = [1] }`:                                       "source.each.param: missing",
		`source.each = { param = "a", values = [] }`:                           "source.each.values: is empty",
		`source.each = { param = "a", method = "b.list.query", field = "id" }`: "source.each.source.list: missing",
		`source.kind = "stock"`:                                                "source.kind: ",
		`table = "a/b"`:                                                        "syncs.s.table: ",
		`table = "Other"` + otherSync:                                          "only by case",
		`drop = ["a..b"]`:                                                      `syncs.s.drop: "a..b" is not a path`,
		`drop = ["."]`:                                                         "the whole row",
		"drop = ['a']\ntable = 'other'" + otherSync:                            "the same drop",
		`detail = { method = "a.get", params = { id = "{id}" }, batch = 0 }`:   "syncs.s.detail.batch: ",
		`detail = { method = "a.get", params = { id = "{id}" }, many = true }`: "set batch",
		`detail = "purchase.order.get"`:                                        "syncs.s.detail: ",
		`detail = { params = { id = "{id}" } }`:                                "syncs.s.detail.method: missing",
		`detail = { method = "a.get", params = "{id}" }`:                       "syncs.s.detail.params: ",
		`detail = { method = "a.add", params.id = "{id}" }`:                    "a.add is not a read",
	} {
		if _, err := loadSync(t, "kuaimai", purchases+settings); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", settings, err, want)
		}
	}
}

func TestWarningsOfDetail(t *testing.T) {
	for settings, want := range map[string]string{
		``: "only headers",
		`detail = { method = "purchase.order.get", params.id = 7 }`:             "the same call for every row",
		`detail = { method = "purchase.order.get", params.id = "{id}" }`:        "",
		`detail = { method = "purchase.order.get", params.code = "PO-{code}" }`: "",
	} {
		cfg, err := loadSync(t, "kuaimai", purchases+settings)
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(cfg.Warnings, "\n"); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s: got %q, want %q", settings, got, want)
		}
	}
}
