package config_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
)

func builtinCall(t *testing.T, name, params string) (*config.App, platform.Arguments) {
	t.Helper()
	description, _ := platform.Builtin(name)
	call, err := payload.Call(apitypes.JobRequest{Params: json.RawMessage(params)})
	if err != nil {
		t.Fatal(err)
	}
	return &config.App{Platform: description}, call.Arguments()
}

func TestOnlyAKnownValueMeansSet(t *testing.T) {
	for _, c := range []struct {
		platform, method, sets string
		adds                   []string
	}{
		{"taobao", "taobao.item.quantity.update", `{}`, []string{`{"type":2}`, `{"type":"02"}`}},
		{"taobao", "taobao.skus.quantity.update", `{"type":1}`, []string{`{"type":2}`}},
		{"taobao", "tmall.item.quantity.update", `{"options":{"type":1}}`, []string{`{"options":{"type":2}}`, `{"options":"{\"type\":2}"}`}},
		{"kuaimai", "erp.item.available.stock.update", `{"stockNum":1}`, []string{`{"overStockNum":1}`}},
		{"pinduoduo", "pdd.goods.quantity.update", `{}`, []string{`{"update_type":2}`}},
		{"douyin", "sku.syncStock", `{"incremental":false}`, []string{`{"incremental":true}`, `{"incremental":"TRUE"}`}},
		{"douyin", "sku.syncStockBatch", `{}`, []string{`{"incremental":true}`}},
		{"douyin", "sku.syncStockBatchMultiProducts", `{"incremental":false}`, []string{`{"incremental":true}`}},
		{"jd", "jingdong.ware.stock.sku.set", `{"req":{"updateModel":"fullStockIn"}}`, []string{`{"req":{}}`, `{"req":{"updateModel":"incrStockIn"}}`}},
		{"kuaishou", "open.item.sku.stock.update", "", []string{`{"skuChangeStock":1,"changeType":1}`, `{"changeType":2}`}},
		{"wechat", "POST /channels/ec/product/stock/update", `{"diff_type":3}`, []string{`{}`, `{"diff_type":1}`}},
		{"jushuitan", "/open/jushuitan/inventoryv2/upload", `{"type":"check"}`, []string{`{}`, `{"type":"adjust"}`}},
		{"taobao", "taobao.logistics.offline.send", "", []string{`{"tid":1}`}},
	} {
		for _, params := range append(c.adds, c.sets) {
			if params == "" {
				continue
			}
			if app, args := builtinCall(t, c.platform, params); app.SetsValue(c.method, args) != (params == c.sets) {
				t.Errorf("%s %s: sets a value is %t", c.method, params, params != c.sets)
			}
		}
	}
}

// Each reply shows the write. It no longer does when every 7 in it becomes 77.
func TestBuiltinRulesReadWhatWasWritten(t *testing.T) {
	const (
		taobaoSKU  = `{"item_sku_get_response":{"sku":{"sku_id":2,"quantity":7}}}`
		taobaoCode = `{"skus_custom_get_response":{"skus":{"sku":[{"num_iid":1,"quantity":7},{"num_iid":9,"quantity":3}]}}}`
		taobaoTid  = `{"trade_fullinfo_get_response":{"trade":{"orders":{"order":[{"oid":2,"invoice_no":"SF7"},{"oid":3,"invoice_no":"SF77"}]}}}}`
		douyin     = `{"data":{"stock_num":7}}`
	)
	for _, c := range []struct{ platform, method, params, reads, reply string }{
		{"taobao", "taobao.item.quantity.update", `{"num_iid":1,"sku_id":2,"outer_id":"A","quantity":7}`, `taobao.item.sku.get {"num_iid":"1","sku_id":"2"`, taobaoSKU},
		{"taobao", "taobao.item.quantity.update", `{"num_iid":1,"outer_id":"A","quantity":7}`, `taobao.skus.custom.get {"outer_id":"A"`, taobaoCode},
		{"taobao", "taobao.item.quantity.update", `{"num_iid":1,"quantity":7}`, `taobao.item.seller.get`, `{"item":{"num":7}}`},
		{"taobao", "taobao.item.quantity.update", `{"num_iid":1,"quantity":7,"type":2}`, "", ""},
		{"taobao", "taobao.skus.quantity.update", `{"num_iid":1,"skuid_quantities":"2:7;3:7;"}`, `"sku_id":"3"`, taobaoSKU},
		{"taobao", "taobao.skus.quantity.update", `{"num_iid":1,"outerid_quantities":"A:7"}`, `"outer_id":"A"`, taobaoCode},
		{"taobao", "tmall.item.quantity.update", `{"item_id":1,"sku_quantities":[{"outer_id":"A","quantity":7}]}`, `"outer_id":"A"`, taobaoCode},
		{"taobao", "taobao.logistics.offline.send", `{"tid":1,"out_sid":"SF7"}`, `{"tid":"1"`, taobaoTid},
		{"taobao", "taobao.logistics.offline.send", `{"tid":1,"out_sid":"SF7","is_split":1,"sub_tid":"2"}`, `oid=["2"]`, taobaoTid},
		{"taobao", "alibaba.ascp.logistics.offline.send", `{"tid":1,"consign_pkgs":[{"out_sid":"SF7"}]}`, `{"tid":"1"`, taobaoTid},
		{"kuaimai", "erp.item.available.stock.update", `{"warehouseId":1,"skuOuterIds":"A,B","stockNum":7}`, `"skuOuterId":"B"`, `{"stockStatusVoList":[{"totalAvailableStockSum":7,"totalAvailableStock":4}]}`},
		{"kuaimai", "erp.item.virtual.stock.update", `{"warehouseId":1,"outerIds":"A","stockNum":7}`, `"mainOuterId":"A"`, `{"stockStatusVoList":[{"virtualStock":7}]}`},
		{"kuaimai", "erp.trade.consign", `{"sids":"1","outSid":"SF7"}`, `{"sid":"1"}`, `{"list":[{"sid":1,"outSid":"SF7","sysStatus":"SELLER_SEND_GOODS"}]}`},
		{"pinduoduo", "pdd.goods.quantity.update", `{"goods_id":1,"sku_id":2,"quantity":7}`, `pdd.goods.skus.get`, `{"goods_sku_get_response":{"quantity":7}}`},
		{"pinduoduo", "pdd.goods.quantity.update", `{"goods_id":1,"outer_id":"A","quantity":7}`, "", ""},
		{"douyin", "sku.syncStock", `{"code":"A","stock_num":7}`, `sku.stockNum {"code":"A"}`, douyin},
		{"douyin", "sku.syncStock", `{"sku_id":2,"out_warehouse_id":"W","stock_num":7}`, `{"sku_id":2,"out_warehouse_id":"W"}`, douyin},
		{"douyin", "sku.syncStockBatch", `{"sku_sync_list":[{"sku_id":2,"stock_num":7}]}`, `{"sku_id":2}`, douyin},
		{"douyin", "sku.syncStockBatch", `{"sku_sync_list":[{"sku_id":2,"stock_num":7},{"sku_id":3,"sku_type":1,"stock_num":7}]}`, "", ""},
		{"douyin", "sku.syncStockBatchMultiProducts", `{"items":[{"sku_id":3400000000000000001,"stock_num":7}]}`, `{"sku_id":3400000000000000001}`, douyin},
		{"jd", "jingdong.ware.stock.sku.set", `{"req":{"updateModel":"fullStockIn","skuStocks":[{"skuId":2,"stockNum":7}]}}`, `findSkuById {"skuId":2`, `{"r":{"sku":{"stockNum":7}}}`},
		{"jd", "jingdong.ware.stock.sku.set", `{"req":{"updateModel":"fullStockIn","skuStocks":[{"skuId":2,"storeId":5,"stockNum":7}]}}`, `{"req":{"skuId":2}}`, `{"r":{"returnType":{"obj":{"skuStockInfos":[{"storeId":4,"stockNum":1},{"storeId":5,"stockNum":7}]}}}}`},
		{"wechat", "POST /channels/ec/product/stock/update", `{"product_id":"1","sku_id":"2","diff_type":3,"num":7}`, `{"product_id":"1","sku_id":"2"}`, `{"data":{"normal_stock_num":7}}`},
		{"jushuitan", "/open/jushuitan/inventoryv2/upload", `{"type":"check","is_confirm":true,"items":[{"sku_id":"A","qty":7}]}`, `"sku_ids":"A"`, `{"data":{"inventorys":[{"sku_id":"A","qty":7.0}]}}`},
		{"jushuitan", "/open/jushuitan/inventoryv2/upload", `{"type":"check","items":[{"sku_id":"A","qty":7}]}`, "", ""},
	} {
		app, args := builtinCall(t, c.platform, c.params)
		reads, err := app.VerifyOf(c.method).Reads(args)
		if (err != nil) != (c.reads == "") || app.CheckVerify(c.method, args) != nil {
			t.Errorf("%s %s: the error is %v", c.method, c.params, err)
		}
		var subjects string
		for _, r := range reads {
			subjects += r.Subject
			if !r.Matches(r.Shown([]byte(c.reply))) || r.Matches(r.Shown([]byte(strings.ReplaceAll(c.reply, "7", "77")))) {
				t.Errorf("%s %s: it wants %q, and is shown %q", c.method, c.params, r.Want, r.Shown([]byte(c.reply)))
			}
		}
		if !strings.Contains(subjects, c.reads) {
			t.Errorf("%s %s: it reads %s, want %s", c.method, c.params, subjects, c.reads)
		}
	}
}

func TestPrintedLabelIsNoShipment(t *testing.T) {
	app, args := builtinCall(t, "kuaimai", `{"sids":"1","outSid":"SF7"}`)
	reads, err := app.VerifyOf("erp.trade.consign").Reads(args)
	if err != nil {
		t.Fatal(err)
	}
	if shown := reads[0].Shown([]byte(`{"list":[{"sid":1,"outSid":"SF7","sysStatus":"WAIT_PACKAGE"}]}`)); reads[0].Matches(shown) {
		t.Errorf("%q counts as shipped", shown)
	}
}

func TestBadVerifyIsNamed(t *testing.T) {
	enterTempDir(t)
	const rule = "[apps.erp.methods.'x.note'.verify]\nmethod = %q\nparams = { tid = %q }\nfield = 'order.note'\nequals = '{note}'\n"
	const schedule = "[schedules.s]\ncron = '0 3 * * *'\napp = 'erp'\nmethod = 'x.note'\nparams = { tid = 1 }\n"
	load(t, erp+fmt.Sprintf(rule, "x.look", "{tid}")+"[apps.erp.methods.'x.look']\nidempotent = true\n")
	for want, content := range map[string]string{
		"x.order.update is not a read":    fmt.Sprintf(rule, "x.order.update", "{tid}"),
		"erp.trade.consign is not a read": fmt.Sprintf(rule, "erp.trade.consign", "{tid}") + "[apps.erp.methods.'erp.*']\nidempotent = true\n",
		"must not choose the method":      fmt.Sprintf(rule, "{m}.get", "{tid}"),
		"params.tid: has a brace":         fmt.Sprintf(rule, "x.order.get", "{tid"),
		"params: has no note":             fmt.Sprintf(rule, "x.order.get", "{tid}") + schedule,
		"verify.field: missing":           "[apps.erp.methods.'x.note'.verify]\nmethod = 'x.get'\n",
	} {
		if _, err := config.Load(write(t, file, erp+content), checks); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
