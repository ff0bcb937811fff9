package config_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/syncs/source"
)

func TestVariantsOfKuaimaiOrders(t *testing.T) {
	const rest = " reach=true hasNext="
	for params, want := range map[string]string{
		``:                                     "map[pageSize:20 timeType:upd_time useCursor:true]" + rest,
		`timeType = "pay_time"`:                "map[pageSize:20 timeType:pay_time useCursor:true]" + rest,
		`useHasNext = true`:                    "map[pageSize:20 timeType:upd_time useCursor:true useHasNext:true]" + rest + "hasNext",
		`queryType = 1`:                        "map[pageNo:1 pageSize:20 queryType:1 timeType:created useCursor:false] reach=false hasNext=",
		`queryType = 1, timeType = "pay_time"`: "map[pageNo:1 pageSize:20 queryType:1 timeType:pay_time useCursor:false] reach=false hasNext=",
	} {
		cfg, err := loadSync(t, "kuaimai", "to = \"jsonl:x\"\nmethod = \"erp.trade.list.query\"\nparams = {"+params+"}")
		if err != nil {
			t.Errorf("%s: %v", params, err)
			continue
		}
		s := cfg.Syncs["s"]
		call, err := s.PageCall(source.Query{Whole: true, Size: 20})
		if got := fmt.Sprintf("%v reach=%t hasNext=%s", call.Params, s.Source.MaxAge > 0, s.Source.HasNext); err != nil || got != want {
			t.Errorf("%s: got %s, %v; want %s", params, got, err, want)
		}
	}
}

func TestProblemsAndWarningsOfBuiltinLists(t *testing.T) {
	for _, tc := range []struct{ platform, method, rest, want string }{
		{"kuaimai", "erp.trade.list.query", `params = {timeType = "paid"}`, "use one of upd_time, created, pay_time"},
		{"kuaimai", "erp.trade.list.query", `params = {queryType = 1, timeType = "upd_time"}`, "use one of created, pay_time"},
		{"kuaimai", "purchase.order.query", "", "call purchase.order.get in [syncs.s.detail]"},
		{"taobao", "taobao.refunds.receive.get", "", ""},
		{"taobao", "taobao.items.inventory.get", "", ""},
		{"taobao", "taobao.items.onsale.get", `params = {fields = "title,modified"}`, "must include num_iid"},
	} {
		cfg, err := loadSync(t, tc.platform, fmt.Sprintf("to = \"jsonl:x\"\nmethod = %q\n%s", tc.method, tc.rest))
		got := fmt.Sprint(err)
		if err == nil {
			got = strings.Join(cfg.Warnings, "\n")
		}
		if !strings.Contains(got, tc.want) || tc.want == "" && got != "" {
			t.Errorf("%s %s: got %q, want %q", tc.method, tc.rest, got, tc.want)
		}
	}
}

func TestEmptyCodesOverrideTheBuiltinOnes(t *testing.T) {
	for table, want := range map[string]string{"": "[20150]", `source = {empty_codes = [404, "isv.*-not-exist"]}`: "[404 isv.*-not-exist]"} {
		cfg, err := loadSync(t, "kuaimai", "to = \"jsonl:x\"\nmethod = \"item.list.query\"\n"+table)
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(cfg.Syncs["s"].Source.EmptyCodes); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
