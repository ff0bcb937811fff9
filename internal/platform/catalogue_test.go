package platform_test

import (
	"encoding/json"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/testutil/platformtest"
)

// replyTo returns the result of a call to a built-in platform that gets the given reply.
func replyTo(t *testing.T, name platform.Platform, method, body string) platform.Result {
	t.Helper()
	cfg := platform.Config{Platform: name, Settings: map[string]string{}}
	for _, setting := range name.Description().Settings {
		if !setting.Optional {
			cfg.Settings[setting.Name] = "a-setting-0123"
		}
	}
	call := platform.Call{Method: method}
	if name.Description().HasSessions() {
		call.Token = token
	}
	res := platformtest.InProcess(t, cfg, nil, platformtest.Replying(200, http.Header{}, []byte(body))).Do(t.Context(), call)
	if !res.Sent {
		t.Fatalf("%s was not sent: %v", method, res.Err())
	}
	return res
}

func TestCatalogue(t *testing.T) {
	data, err := os.ReadFile("../../testdata/catalogue/methods.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	var (
		methods, reads, refusals int
		unknownReads             []string
	)
	for line := range strings.Lines(string(data)) {
		var row struct {
			Platform     platform.Platform
			Method, Kind string
			OK, Refused  json.RawMessage
		}
		if err := json.Unmarshal([]byte(line), &row); err != nil {
			t.Fatal(err)
		}
		methods++
		if res := replyTo(t, row.Platform, row.Method, string(row.OK)); res.Outcome != platform.OK {
			t.Errorf("%s: the success %s gives %v", row.Method, row.OK, res.Err())
		}
		if string(row.Refused) != "null" {
			refusals++
			if res := replyTo(t, row.Platform, row.Method, string(row.Refused)); res.Outcome != platform.Rejected {
				t.Errorf("%s: the refusal %s gives %s", row.Method, row.Refused, res.Outcome)
			}
		}
		switch isRead := row.Platform.Description().IsRead(row.Method); {
		case row.Kind == "write" && isRead:
			t.Errorf("%s is a write, but would be sent again as a read", row.Method)
		case row.Kind == "read":
			reads++
			if !isRead {
				unknownReads = append(unknownReads, row.Method)
			}
		}
	}
	equal(t, "methods", methods, 821)
	t.Logf("%d refusals; %d of %d reads are not known: %v", refusals, len(unknownReads), reads, unknownReads)
	if len(unknownReads)*20 > reads {
		t.Error("fewer than 95% of the reads are known")
	}
}

// These are not in the catalogue. The writes are named as much like reads as the platforms' styles allow.
func TestReadsAndWrites(t *testing.T) {
	for name, methods := range map[platform.Platform]struct{ reads, writes string }{
		"wangdiantong": {"stockout_order_query_trade stock_query", "trade_push logistics_sync_ack"},
		"jd": {
			"jingdong.pop.order.enSearch jingdong.sku.read.findSkuById jingdong.area.town.get",
			"jingdong.ware.write.updateWare jingdong.etms.waybillcode.get jingdong.ldop.getWaybillCode jingdong.afs.update.detail jingdong.x.getToken " +
				"jingdong.ware.delete.detail jingdong.pop.order.getmobilelist jd.union.open.coupon.gift.get",
		},
		"1688": {
			"com.alibaba.trade/alibaba.trade.ec.getOrderList.sellerView com.alibaba.trade/alibaba.trade.get.sellerView",
			"com.alibaba.trade/alibaba.trade.cancel com.alibaba.logistics/alibaba.waybill.get",
		},
		"douyin": {
			"order.orderDetail promise.deliveryList order.queryOrderList address.list",
			"iop.waybillGet logistics.waybillApply order.updateOrderInfo product.setWhiteList order.addBlackList product.editDetail order.batchUpdateDetail shop.delBlackList " +
				"order.logisticsAddList product.delSkuList product.importList order.batchAddDetail",
		},
		"jushuitan": {"/open/orders/single/query", "/open/webapi/wmsapi/getwaybillcode /open/order/sent/upload"},
		"wechat": {
			"/channels/ec/aftersale/getaftersalelist /channels/ec/order/list/get",
			"/channels/ec/order/virtualtelnumber/get /channels/ec/product/listing /channels/ec/order/sensitiveinfo/decode",
		},
		"kuaishou":  {"open.order.cursor.list", "open.express.ebill.get open.item.update.detail open.item.delete.history"},
		"pinduoduo": {"pdd.order.list.get", "pdd.waybill.get pdd.mall.info.group.add.store.get pdd.goods.delete.list"},
		"taobao":    {"taobao.trades.sold.get", "cainiao.waybill.ii.get cainiao.waybill.ii.logisticsdetail.url.get taobao.sellercats.list.add"},
	} {
		for want, list := range map[bool]string{true: methods.reads, false: methods.writes} {
			for method := range strings.FieldsSeq(list) {
				if name == "wechat" {
					method = "POST " + method
				}
				equal(t, method+" is a read", name.Description().IsRead(method), want)
			}
		}
	}
}
