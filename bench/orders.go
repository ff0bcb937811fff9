package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"
)

const ordersPerPage = 200

// orderPage returns a reply of about 115 KB with 200 orders. Ids, times, amounts, phone
// numbers and addresses are random, so that it compresses no better than a real one.
func orderPage(seed uint64) []byte {
	random := rand.New(rand.NewPCG(seed, 0))
	orders := make([]string, ordersPerPage)
	for i := range orders {
		orders[i] = randomOrder(random)
	}
	return fmt.Appendf(nil, `{"success":true,"trace_id":"%016x","total":%d,"list":[%s]}`,
		random.Uint64(), ordersPerPage, strings.Join(orders, ","))
}

func randomOrder(random *rand.Rand) string {
	pick := func(words string) string {
		choices := strings.Fields(words)
		return choices[random.IntN(len(choices))]
	}
	characters := func(n int) string {
		text := make([]rune, n)
		for i := range text {
			text[i] = '一' + rune(random.IntN(500)*41) // 500 different characters
		}
		return string(text)
	}
	created := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC).UnixMilli() + random.Int64N(86400)*1000
	tid := 7091800000000000000 + random.Int64N(1e13)
	sku := random.IntN(300)
	price := float64(990+sku*100) / 100
	count := 1 + random.IntN(3)
	return fmt.Sprintf(`{"sid":%d,"tid":"%d","userId":%d,"source":%q,"sysStatus":%q,"created":%d,"payTime":%d,"updTime":%d,`+
		`"payment":"%.2f","postFee":"0.00","receiverName":%q,"receiverMobile":"1%010d","receiverState":%q,"receiverAddress":"%s路%d号",`+
		`"outSid":"YT%013d","warehouseId":%d,"isRefund":0,"sellerMemo":"",`+
		`"orders":[{"oid":"%d","outerId":"SKU-%04d","title":%q,"skuPropertiesName":%q,"num":%d,"price":"%.2f"}]}`,
		5400000000000000+random.Int64N(1e10), tid, 900100+random.IntN(4), pick("tb tm pdd fxg jd"),
		pick("WAIT_AUDIT WAIT_SEND_GOODS SELLER_SEND_GOODS FINISHED CLOSED"),
		created, created+random.Int64N(600)*1000, created+random.Int64N(86400)*1000,
		price*float64(count), characters(3), 3e9+random.Int64N(6e9), pick("浙江省 广东省 江苏省 山东省 四川省 河南省 上海市 北京市"),
		characters(4), 1+random.IntN(999), random.Int64N(1e13), 1+random.IntN(3),
		tid+1, sku, pick("纯棉短袖T恤 加绒连帽卫衣 高腰直筒牛仔裤 轻薄羽绒服 针织开衫外套"), pick("黑色;M 黑色;L 白色;M 白色;XL 灰色;S"), count, price)
}
