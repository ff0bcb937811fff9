package platform_test

import (
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/platform"
)

func TestVerdictsAndCodes(t *testing.T) {
	const (
		douyin   = `{"code":10000,"data":`
		jd       = `{"x_response":{"code":"0",`
		alibaba  = "com.alibaba.product/alibaba.product.modifyStock"
		wechat   = "POST /channels/ec/order/delivery/send"
		upload   = "/open/webapi/itemapi/itemsku/itemskubatchupload"
		kuaishou = "open.item.sku.stock.update"
	)
	for _, c := range []struct {
		platform           platform.Platform
		method, body, want string
	}{
		// The shapes, on methods that no rule names.
		{"taobao", "x.set", `{"x_response":{"a":{"b":{"c":{"isSuccess":false}}}}}`, "rejected"},
		{"taobao", "x.set", `<x_response><r><succeed>false</succeed></r></x_response>`, "rejected"},
		{"taobao", "x.set", `{"x_response":{"result":"{\"modify_success\":false}"}}`, "rejected"},
		{"taobao", "x.set", `{"x_response":{"result":{"success":false,"list":[{"success":true},{"success":false}]}}}`, "rejected partly"},
		{"taobao", "x.set", `{"x_response":{"success":true,"result":{"succ":false}}}`, "rejected"},
		{"taobao", "x.set", `{"x_response":{"fail_list":{"string":[]},"fail_count":0,"failure_time":"2027-01-01"}}`, "ok"},
		{"taobao", "x.set", `{"x_response":{"fail_list":{"string":["1"]}}}`, "rejected partly"},
		{"taobao", "x.set", `{"x_response":{"item":{"has_invoice":false,"is_virtual":false},"result":0}}`, "ok"},
		{"taobao", "x.get", `{"x_response":{"task":{"is_success":false,"fail_count":3}}}`, "ok"},
		{"taobao", "x.get", `{"x_response":{"result":false}}`, "ok"},
		{"douyin", "x.set", douyin + `{"fail_count":2,"success_count":0}}`, "rejected"},
		{"douyin", "x.set", douyin + `{"failedNum":"2","successNum":"1"}}`, "rejected partly"},
		{"douyin", "x.set", douyin + `{"fail_ids":"1,2"}}`, "rejected partly"},
		{"douyin", "x.set", douyin + `{"results":[{"status_code":"0"},{"status_code":"7"}]}}`, "rejected partly"},
		{"douyin", "x.set", douyin + `{"results":[{"status_code":"0"},{"status_code":null}]}}`, "ok"},
		{"douyin", "x.list", douyin + `{"items":[{"status_code":1,"success":false}]}}`, "ok"},
		{"douyin", "sku.detail", douyin + `{"code":"100002"}}`, "ok"},
		{"douyin", "order.getSettleBillDetailV3", douyin + `{"data":[]}}`, "ok"},
		{"douyin", "x.set", douyin + `{"fail_info":{"code":0,"msg":""}}}`, "ok"},
		{"douyin", "x.set", douyin + `{"fail_info":{"4711":""}}}`, "rejected partly"},
		{"douyin", "product.getProductUpdateRule", douyin + `{"check_result":false}}`, "ok"},
		{"kuaimai", "x.set", `{"success":true,"errors":"A1 库存不足"}`, "rejected partly"},
		{"wechat", wechat, `{"errcode":0,"succ_id":["1"],"fail_id":["2"]}`, "rejected partly"},
		{"kuaishou", kuaishou, `{"result":1,"data":{"success":false}}`, "rejected"},
		{"kuaimai", "x.set", `{"success":true,"results":[{"id":1,"errorMsg":"no"}]}`, "rejected partly"},
		{"kuaimai", "x.set", `{"success":true,"results":[{"id":1,"errorMsg":""}]}`, "ok"},
		{"jushuitan", upload, `{"code":0,"data":[{"sku_id":"1","message":"no"}]}`, "rejected partly"},
		{"jushuitan", "/open/aftersale/noinfo/upload", `{"code":0,"data":[{"success":true,"message":"done"}]}`, "ok"},

		{"pinduoduo", "x.set", `{"response":{"success":true}}`, "ok"},
		{"pinduoduo", "x.set", `{"success":true,"error_code":1000000,"error_msg":null}`, "ok"},
		{"pinduoduo", "x.set", `{"id":null,"name":"a"}`, "ok"},
		{"pinduoduo", "x.set", `{"response":{"result":{"succ":false}}}`, "rejected"},
		{"pinduoduo", "x.set", `{"response":{"error_code":50001,"error_msg":"no"}}`, "rejected"},
		{"pinduoduo", "x.set", `{"success":false,"error_code":50000}`, "unknown"},
		{"pinduoduo", "x.get", `{"success":false,"error_code":70031}`, "throttled"},
		{"pinduoduo", "x.set", `{"response":"gateway timeout"}`, "unknown"},
		{"pinduoduo", "x.set", `{"success":0}`, "unknown"},
		{"pinduoduo", "x.set", `{"Code":"InternalError","Message":"backend timeout"}`, "unknown"},
		{"pinduoduo", "x.set", `{"reason":"upstream timeout"}`, "unknown"},
		{"pinduoduo", "x.set", `{}`, "unknown"},
		{"pinduoduo", "x.set", `{"code":403,"message":"blocked by a firewall"}`, "unknown"},
		{"pinduoduo", "x.set", `{"error":"bad gateway"}`, "unknown"},

		{"douyin", "x.set", `{"code":20001,"sub_code":"isp.service-timeout-error"}`, "unknown"},
		{"douyin", "x.set", `{"code":90000,"sub_code":"dop.unknown-error"}`, "unknown"},
		{"douyin", "x.set", `{"code":10001,"data":{}}`, "rejected partly"},
		{"douyin", "x.set", `{"code":30002,"sub_code":"dop.ip-not-allowed"}`, "rejected"},
		{"douyin", "x.set", `{"code":30002,"sub_code":"isv.access-token-expired"}`, "session"},
		{"1688", alibaba, `{"result":[{"result":false,"code":"x"}],"success":true}`, "rejected"},
		{"1688", alibaba, `{"result":[{"result":true},{"result":false}]}`, "rejected partly"},
		{"1688", alibaba, `{"isSuccess":false}`, "rejected"},
		{"1688", alibaba, `{"error_code":"gw.QosAppFrequencyLimit"}`, "throttled"},
		{"1688", alibaba, `{"error_code":"gw.QosApiFrequencyLimit"}`, "throttled method"},
		{"wangdiantong", "trade_push", `{"code":0,"errors":[{"tid":"1","error":"no"}]}`, "rejected partly"},
		{"wangdiantong", "trade_push", `{"code":0,"errors":[]}`, "ok"},
		{"jd", "jingdong.ldop.alpha.waybill.receive", jd + `"resultInfo":{"statusCode":3}}}`, "rejected"},
		{"jd", "jingdong.ldop.alpha.waybill.receive", jd + `"resultInfo":{"statusCode":0}}}`, "ok"},
		{"wechat", wechat, `{"errcode":45009}`, "quota method"},
		{"wechat", wechat, `{"errcode":44991}`, "throttled method"},
		{"kuaishou", kuaishou, `{"result":15,"error_msg":"Exceed quota limit"}`, "quota"},
		{"kuaishou", kuaishou, `{"result":15,"error_msg":"Exceed quota limit, primaryUserId:1"}`, "quota session"},
		{"kuaishou", kuaishou, `{"result":15,"error_msg":"Exceed qps limit, primaryUserId:1"}`, "throttled method"},
		{"kuaishou", kuaishou, `{"result":1017,"error_msg":"[1017] exceed quota limit"}`, "quota method"},
		{"kuaishou", kuaishou, `{"result":16}`, "throttled method"},

		{"yihuitong", "POST /sms", `{"code":500,"msg":"余额不足"}`, "unknown"},
		{"yihuitong", "POST /sms", `{"error":"no"}`, "unknown"},
		{"yihuitong", "POST /sms", `{"code":200,"msg":"ok"}`, "ok"},
		{"yihuitong", "POST /sms", `{"code":"0"}`, "ok"},
		{"opf", "x.set", `{"flag":"failure"}`, "rejected"},
		{"opf", "x.set", `{"error":"no stock"}`, "unknown"},
		{"opf", "x.set", `{"error":null,"flag":"success"}`, "ok"},
	} {
		res := replyTo(t, c.platform, c.method, c.body)
		got := classification(res)
		if res.SubCode == platform.PartlyDone {
			got += " partly"
		}
		equal(t, string(c.platform)+" "+c.method+" "+c.body, got, c.want)
	}
}

func TestDoubtfulRepliesNameTheSettingThatTells(t *testing.T) {
	for setting, res := range map[string]platform.Result{
		"code_field": replyTo(t, "yihuitong", "POST /sms", `{"code":500,"msg":"余额不足"}`),
		"replies":    replyTo(t, "opf", "x.set", `{"error":"no stock"}`),
	} {
		if !strings.Contains(res.Message, setting) {
			t.Errorf("%q does not name %s", res.Message, setting)
		}
	}
}

func TestAnAppsRuleOverridesAVerdict(t *testing.T) {
	const body = `{"x_response":{"check_result":false}}`
	cfg := platform.Config{Platform: platform.Taobao}
	equal(t, "without a rule", classify(t, cfg, 200, body).Outcome, platform.Rejected)
	cfg.Rules = []platform.Rule{{Field: "check_result", Equals: []string{"false"}, Outcome: platform.OK}}
	equal(t, "with a rule", classify(t, cfg, 200, body).Outcome, platform.OK)
}

func TestACopyOfYihuitongWithoutItsRulesFailsNoSentMessage(t *testing.T) {
	whole, _ := platform.Text("yihuitong")
	text, _, _ := strings.Cut(string(whole), "[[replies]]")
	client := serve(t, platform.Config{Description: parse(t, text)}, answer(200, `{"code":1,"msg":"sent"}`))
	equal(t, "outcome", client.Do(t.Context(), platform.Call{Method: "POST /sms"}).Outcome, platform.Unknown)
}
