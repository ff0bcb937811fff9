package sandbox

import (
	"math/rand/v2"
	"strconv"
	"time"
)

// The content of a row is derived from its id whenever it is served, so that a
// stored row stays small.

// kuaimaiNoTime is what Kuaimai gives for a time that is not set.
const kuaimaiNoTime = 946656000000

type product struct {
	sku, title string
	price      int64 // in fen
}

var products = []product{
	{"TEA-LJ-250", "龙井茶 250g", 12800},
	{"TEA-PE-357", "普洱茶饼 357g", 8990},
	{"TEA-ML-100", "茉莉花茶 100g", 2990},
	{"CUP-WH", "白瓷杯", 1999},
	{"CUP-GL", "玻璃杯", 1210},
	{"POT-ZS", "紫砂壶", 26850},
	{"TRAY-BB", "竹茶盘", 5870},
	{"BAG-GIFT", "礼品袋", 110},
}

// shops are on platforms that both of Kuaimai's lists of orders cover.
var shops = []struct {
	id     int64
	source string
}{{900001, "jd"}, {900002, "fxg"}, {900003, "kuaishou"}}

// A stage is a status of an order.
type stage struct{ kuaimai, taobao, note string }

var (
	unpaid  = stage{"WAIT_BUYER_PAY", "WAIT_BUYER_PAY", "等待付款"}
	closed  = stage{"CLOSED", "TRADE_CLOSED", "已退款"}
	shipped = stage{"SELLER_SEND_GOODS", "WAIT_BUYER_CONFIRM_GOODS", "已发货 📦"}
	stages  = []stage{
		{"WAIT_AUDIT", "WAIT_SELLER_SEND_GOODS", "已付款"},
		{"WAIT_SEND_GOODS", "WAIT_SELLER_SEND_GOODS", "已审核"},
		shipped,
		{"FINISHED", "TRADE_FINISHED", "已签收"},
	}
)

func isPaid(id int64) bool { return id%20 != 0 }

func stageOf(id int64, version int) stage {
	switch {
	case !isPaid(id):
		return unpaid
	case id%10 == 0:
		return closed
	default:
		return stages[min(max(version, 1), len(stages))-1]
	}
}

// The things that are drawn for a row. Each line has its own draw, from drawLine up.
const (
	drawPayDelay = iota
	drawShop
	drawProduct
	drawLineCount
	drawLine
)

// draw returns a number below n that depends only on the row's id and on what it is for.
func (r row) draw(what, n int) int {
	var source rand.PCG
	source.Seed(uint64(r.id), uint64(what))
	return int(source.Uint64() % uint64(n))
}

func (r row) created() int64 {
	const longestDelay = 600 // seconds
	return r.paid - int64(1+r.draw(drawPayDelay, longestDelay))*1000
}

func (r row) payTime() int64 {
	if !isPaid(r.id) {
		return kuaimaiNoTime
	}
	return r.paid
}

// relatedID returns the id of a row's nth line, or with 0, of its order on another system.
func (r row) relatedID(n int) int64 { return r.id%1e17*10 + int64(n) }

type line struct {
	product
	id, itemID   int64
	num, payment int64
}

// lines returns a row's lines, each of another product, and the sum of their payments.
func (r row) lines() (lines []line, payment int64) {
	const firstItemID = 600000000001
	first := r.draw(drawProduct, len(products))
	lines = make([]line, 1+r.draw(drawLineCount, 5)/2)
	for i := range lines {
		n := (first + 3*i) % len(products)
		drawn := int64(r.draw(drawLine+i, 12))
		num := 1 + drawn%3
		percentOff := 5 * (drawn / 3)
		lines[i] = line{
			product: products[n],
			id:      r.relatedID(i + 1),
			itemID:  firstItemID + int64(n),
			num:     num,
			payment: products[n].price * num * (100 - percentOff) / 100,
		}
		payment += lines[i].payment
	}
	return lines, payment
}

// yuan writes an amount as the platforms do: as text with two decimals.
func yuan(fen int64) text {
	return text(strconv.FormatInt(fen/100, 10) + "." + strconv.FormatInt(100+fen%100, 10)[1:])
}

func kuaimaiOrder(r row) object {
	lines, payment := r.lines()
	orders := make([]value, len(lines))
	for i, l := range lines {
		orders[i] = object{
			{"id", number(l.id)}, {"oid", number(l.id)}, {"sysOuterId", text(l.sku)}, {"title", text(l.title)},
			{"num", number(l.num)}, {"price", yuan(l.price)}, {"payment", yuan(l.payment)},
		}
	}
	shop := shops[r.draw(drawShop, len(shops))]
	return object{
		{"tid", text(strconv.FormatInt(r.relatedID(0), 10))},
		{"userId", number(shop.id)},
		{"source", text(shop.source)},
		{"sysStatus", text(stageOf(r.id, r.version).kuaimai)},
		{"payment", yuan(payment)},
		{"created", number(r.created())},
		{"payTime", number(r.payTime())},
		{"orders", list{values: orders}},
	}
}

func kuaimaiDocumentLines(r row) list {
	lines, _ := r.lines()
	values := make([]value, len(lines))
	for i, l := range lines {
		values[i] = object{{"id", number(l.id)}, {"outerId", text(l.sku)}, {"title", text(l.title)}, {"count", number(l.num)}}
	}
	return list{values: values}
}

func taobaoOrder(r row) object {
	lines, payment := r.lines()
	orders := make([]value, len(lines))
	for i, l := range lines {
		orders[i] = object{
			{"oid", number(l.id)}, {"num_iid", number(l.itemID)}, {"outer_sku_id", text(l.sku)}, {"title", text(l.title)},
			{"num", number(l.num)}, {"price", yuan(l.price)}, {"payment", yuan(l.payment)}, {"divide_order_fee", yuan(l.payment)},
		}
	}
	fields := object{
		{"type", text(r.part.Value())},
		{"status", text(stageOf(r.id, r.version).taobao)},
		{"payment", yuan(payment)},
		{"created", formatRouterTime(time.UnixMilli(r.created()))},
		{"orders", list{item: "order", values: orders}},
	}
	if isPaid(r.id) {
		fields = append(fields, field{"pay_time", formatRouterTime(time.UnixMilli(r.paid))})
	}
	return fields
}

func taobaoItem(r row) object {
	lines, _ := r.lines()
	item := lines[0]
	return object{{"title", text(item.title)}, {"outer_id", text(item.sku)}, {"price", yuan(item.price)}, {"num", number(item.num)}}
}
