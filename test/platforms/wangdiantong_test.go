package platforms_test

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

func wangdiantong() *platform {
	failure := errorReplies(http.StatusOK, `{"code":%d,"message":%q}`)
	return &platform{
		name:      "wangdiantong",
		host:      "api.wangdian.cn",
		path:      "/openapi2",
		settings:  `settings.sid = "seller2"`,
		write:     "trade_push",
		list:      "trade_query",
		flat:      true,
		maxWindow: time.Hour,
		maxPage:   100,
		decode:    decodeWangdiantong,
		success:   `{"code":0,"message":""}`,
		faults: map[fault]reply{
			rateLimit:   failure(1012, "调用频率过高"),
			badKey:      failure(2060, "接口账号无效"),
			unknownCode: failure(7777, "未知"),
		},
		orders: wangdiantongOrders,
	}
}

func decodeWangdiantong(r *request) call {
	form := r.form
	method := strings.TrimSuffix(strings.TrimPrefix(r.URL.Path, "/openapi2/"), ".php")
	r.want("address", r.Method+" "+r.URL.Path, "POST /openapi2/"+method+".php")
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(form.without("sign"))) {
		value := form[name]
		pairs = append(pairs, fmt.Sprintf("%02d-%s:%04d-%s", utf8.RuneCountInString(name), name, utf8.RuneCountInString(value), value))
	}
	r.wantAll(form, values{"sid": "seller2", "appkey": appKey, "sign": md5Hex(strings.Join(pairs, ";") + appSecret)})
	r.wantRecent(seconds(form["timestamp"]))
	return call{method: method, params: form}
}

func wangdiantongOrders(m *mock, c call) string {
	p := c.params
	found := m.window(c, datetime(p["start_time"]), datetime(p["end_time"]))
	if len(found) == 0 {
		return `{"code":0,"message":"","total_count":0}`
	}
	page, _ := m.page(c, found, number(p["page_no"]), number(p["page_size"]))
	rows := array(page, func(o order) string {
		return fmt.Sprintf(`{"trade_id":"%d","modified":%q,"version":%d}`, o.id, formatDatetime(o.modified), o.version)
	})
	total := len(found)
	if p["page_no"] != "0" {
		total = -int(number(p["page_no"]) % 2) // -1 or 0: only the first page has the count
	}
	return fmt.Sprintf(`{"code":0,"message":"","total_count":%d,"trades":%s}`, total, rows)
}
