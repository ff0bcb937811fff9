package platforms_test

import (
	"crypto/md5"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

var taobaoError = errorReplies(http.StatusOK, `{"error_response":{"code":%d,"msg":"Error","sub_code":%q,"sub_msg":%q}}`)

// taobao has only stock. The sandbox serves the rest of this platform.
func taobao() *platform {
	return &platform{
		name:   "taobao",
		path:   "/router/rest",
		flat:   true,
		tokens: tokenPolicy{life: 30 * day},
		decode: decodeTaobao,
		faults: map[fault]reply{badToken: taobaoError(27, "invalid-sessionkey", "会话无效")},
		grant: func(_ call, g grant) string {
			token := fmt.Sprintf(`{"access_token":%q,"refresh_token":%q,"expires_in":%d,"taobao_user_id":"42"}`, g.access, g.refresh, secondsUntil(g.expiresAt))
			return fmt.Sprintf(`{"top_auth_token_create_response":{"token_result":%q}}`, token)
		},
		stockCalls: stockCalls{
			"taobao.items.onsale.get":     taobaoItems,
			"taobao.items.inventory.get":  taobaoItems,
			"taobao.item.skus.get":        taobaoSKUs,
			"taobao.item.sku.get":         taobaoSKU,
			"taobao.item.seller.get":      taobaoItem,
			"taobao.item.quantity.update": taobaoSetOne,
			"taobao.skus.quantity.update": taobaoSetMany,
		},
	}
}

func decodeTaobao(r *request) call {
	all := r.all
	r.want("address", r.Method+" "+r.URL.Path, "POST /router/rest")
	signature := fmt.Sprintf("%X", mac(md5.New, appSecret, all.without("sign").runTogether()))
	r.wantAll(all, values{"app_key": appKey, "v": "2.0", "sign_method": "hmac", "sign": signature})
	r.wantRecent(datetime(all["timestamp"]))
	if all["method"] == "taobao.top.auth.token.create" {
		return call{kind: exchange, token: all["code"]}
	}
	return call{method: all["method"], token: all["session"], params: all}
}

// askedFields writes an object with only the fields that a list names.
func askedFields(names string, fields values) string {
	var pairs []string
	for name := range strings.SplitSeq(names, ",") {
		if value, found := fields[name]; found {
			pairs = append(pairs, fmt.Sprintf("%q:%s", name, value))
		}
	}
	return "{" + strings.Join(pairs, ",") + "}"
}

func taobaoItemRow(c call, item []*offer) string {
	// An item with SKUs may have a code too. Here it is its first SKU's, and must not be written.
	return askedFields(c.params["fields"], values{
		"num_iid": fmt.Sprint(item[0].item), "outer_id": fmt.Sprintf("%q", item[0].code), "num": fmt.Sprint(total(item)),
		"modified": `"2026-05-01 07:00:00"`,
	})
}

func taobaoSKURow(fields string) func(*offer) string {
	return func(l *offer) string {
		status := map[bool]string{false: `"normal"`, true: `"delete"`}[l.deleted]
		return askedFields(fields, values{
			"num_iid": fmt.Sprint(l.item), "sku_id": fmt.Sprint(l.sku), "outer_id": fmt.Sprintf("%q", l.code),
			"quantity": fmt.Sprint(l.quantity), "status": status,
		})
	}
}

func taobaoItems(m *mock, c call) string {
	p := c.params
	wanted := p["banner"]
	if c.method == "taobao.items.onsale.get" {
		wanted = "onsale"
	}
	items := m.items(func(item []*offer) bool {
		switch {
		case p["start_modified"] != "" && datetime(p["start_modified"]).After(datetime("2026-05-01 07:00:00")):
			return false
		case item[0].delisted:
			return wanted == "for_shelved" || wanted == ""
		case total(item) == 0:
			return wanted == "sold_out"
		}
		return wanted == "onsale"
	})
	rows := list(pageOf(m, c, items, number(p["page_no"]), number(p["page_size"]), 200), func(item []*offer) string { return taobaoItemRow(c, item) })
	wrapper := strings.ReplaceAll(strings.TrimPrefix(c.method, "taobao."), ".", "_")
	return fmt.Sprintf(`{"%s_response":{"items":{"item":%s},"total_results":%d}}`, wrapper, rows, len(items))
}

func taobaoSKUs(m *mock, c call) string {
	var ids []int64
	for id := range strings.SplitSeq(c.params["num_iids"], ",") {
		ids = append(ids, number(id))
	}
	m.require(len(ids) <= 40, c, "it names more than 40 items")
	skus := m.where(func(l *offer) bool { return l.sku != 0 && slices.Contains(ids, l.item) })
	if skus == nil {
		return `{"item_skus_get_response":{}}`
	}
	return fmt.Sprintf(`{"item_skus_get_response":{"skus":{"sku":%s}}}`, list(skus, taobaoSKURow(c.params["fields"])))
}

func taobaoSKU(m *mock, c call) string {
	l := m.find(number(c.params["num_iid"]), number(c.params["sku_id"]))
	if l == nil {
		return taobaoError(15, "isv.sku-not-exist", "SKU不存在").body
	}
	return `{"item_sku_get_response":{"sku":` + taobaoSKURow(c.params["fields"])(l) + `}}`
}

func taobaoItem(m *mock, c call) string {
	item := m.ofItem(number(c.params["num_iid"]))
	if item == nil {
		return taobaoError(15, "isv.item-is-delete:invalid-numIid", "商品已删除").body
	}
	row := taobaoItemRow(c, item)
	if item[0].sku != 0 && slices.Contains(strings.Split(c.params["fields"], ","), "sku") {
		row = strings.TrimSuffix(row, "}") + `,"skus":{"sku":` + list(item, taobaoSKURow("sku_id,outer_id,quantity,status")) + `}}`
	}
	return `{"item_seller_get_response":{"item":` + row + `}}`
}

func taobaoSetOne(m *mock, c call) string {
	p := c.params
	m.require(p["type"] != "2", c, "it adds")
	l := m.find(number(p["num_iid"]), max(number(p["sku_id"]), 0))
	m.require(l != nil || p["sku_id"] != "" || m.ofItem(number(p["num_iid"])) == nil, c, "it sets the total of an item that has SKUs")
	if !m.set(c, l, p["quantity"]) {
		return taobaoError(15, "isv.item-quantity-update-service-error", lockedReason).body
	}
	return fmt.Sprintf(`{"item_quantity_update_response":{"item":{"num_iid":%d,"num":%d}}}`, l.item, total(m.ofItem(l.item)))
}

// taobaoSetMany leaves a bad member out of its reply, or if it is strict fails the whole call.
func taobaoSetMany(m *mock, c call) string {
	item, pairs := number(c.params["num_iid"]), strings.Split(c.params["skuid_quantities"], ";")
	m.require(c.params["type"] != "2" && len(pairs) <= 20, c, "it adds, or has more than 20 SKUs")
	member := func(pair string) (*offer, string) {
		sku, quantity, _ := strings.Cut(pair, ":")
		m.require(number(sku) > 0, c, "a member has no SKU")
		return m.find(item, number(sku)), quantity
	}
	bad := slices.DeleteFunc(slices.Clone(pairs), func(pair string) bool { l, _ := member(pair); return l.takesWrites() })
	if len(bad) == len(pairs) || m.strict && len(bad) > 0 {
		return taobaoError(15, "isv.item-quantity-update-service-error", lockedReason).body
	}
	var written []*offer
	for _, pair := range pairs {
		if l, quantity := member(pair); m.set(c, l, quantity) {
			written = append(written, l)
		}
	}
	return fmt.Sprintf(`{"skus_quantity_update_response":{"item":{"num_iid":%d,"num":%d,"skus":{"sku":%s}}}}`,
		item, total(m.ofItem(item)), list(written, taobaoSKURow("sku_id,quantity")))
}
