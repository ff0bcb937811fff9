package config_test

import (
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/stock/group"
)

const stockApps = salesApp + "[apps.erp]\nplatform = \"kuaimai\"\nkey = 2\nsecret = \"s\"\n"

func TestStockStandsForSyncs(t *testing.T) {
	enterTempDir(t)
	c := load(t, stockApps+`[stock.main]
shops   = ["tb/a", "tb/b"]
from    = { session = "erp/main", warehouses = [2, 1, 2] }
reserve = 2
share   = { "tb/a" = 40 }
[stock.other]
shops    = ["tb/c"]
schedule = "*/10 * * * *"
`)
	c.SetAliasScope("tb", "first-name")
	equal(t, c.Stock["main"], &group.Group{
		Name:    "main",
		Shops:   []group.Shops{{App: "tb", Account: "first-name", Session: "a"}, {App: "tb", Account: "first-name", Session: "b"}},
		From:    &group.Source{App: "erp", Session: "main", Warehouses: []string{"1", "2"}},
		Reserve: 2,
		Share:   map[string]int{"tb/a": 40},
	})
	got := map[string]string{}
	keys := map[string]bool{}
	for name, s := range c.Syncs {
		got[s.Stock.Group+" "+s.Request.App] = strings.Join(s.Sessions, ",") + " at " + strings.TrimSuffix(s.Cron.String(), " (Asia/Shanghai)")
		isShop := s.Request.App == "tb"
		if keys[s.StoreKey()] || isShop != strings.HasSuffix(s.StoreKey(), "/first-name") || isShop != (s.Rechecks == nil) {
			t.Errorf("%s has the key %s and the rechecks %+v", name, s.StoreKey(), s.Rechecks)
		}
		keys[s.StoreKey()] = true
	}
	equal(t, got, map[string]string{"main tb": "a,b at 17 * * * *", "main erp": "main at * * * * *", "other tb": "c at */10 * * * *"})
}

func TestStockProblems(t *testing.T) {
	enterTempDir(t)
	const valid = "shops = [\"tb/a\"]\n"
	for content, want := range map[string]string{
		``:                                      "list the shops",
		`shops = []`:                            "is empty",
		`shops = ["tb"]`:                        `"tb" is not APP/SESSION`,
		`shops = ["x/a"]`:                       `there is no app "x"`,
		`shops = ["tb/a*"]`:                     `"tb/a*" has * in a name`,
		`shops = ["erp/main"]`:                  "erp/main cannot be a shop",
		valid + "[stock.b]\nshops = [\"tb/*\"]": "tb/* is also in [stock.main]",
		valid + "[stock.b]\n" + valid:           "tb/a is also in [stock.main]",
		valid + `reserve = -1`:                  "reserve",
		valid + `share = { "tb/a" = 101 }`:      "100",
		valid + `share = { "tb/b" = 40 }`:       "tb/b is not one of the group's shops",
		valid + `from = { session = "tb/a" }`:   "tb/a cannot be a source",
		valid + `from = { session = "erp/*" }`:  "must name one session",
		valid + `from = { session = "erp/a", warehouses = [] }`: "is empty",
		valid + `from = { session = "erp/a", warehouse = 1 }`:   "from.warehouse",
	} {
		if got := loadProblems(t, stockApps+"[stock.main]\n"+content); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("%s:\ngot %q, want %q", content, got, want)
		}
	}
}
