package sandbox

import (
	"cmp"
	"strconv"
	"time"
)

// A refund is derived from its order, whose id is one more than the refund's.
type refund struct {
	order  row
	lineID int64 // 0 if all of the order is refunded
	amount int64 // in fen
	isOpen bool
}

func refundOf(r row) refund {
	order := row{id: r.id + 1}
	lines, payment := order.lines()
	if stageOf(order.id, 1) == closed {
		return refund{order: order, amount: payment}
	}
	return refund{order: order, lineID: lines[0].id, amount: lines[0].payment / lines[0].num, isOpen: order.id%20 == 13}
}

// sampleRefunds returns the refunds of the closed orders, and of one in ten of the others.
func sampleRefunds(orders []Row) (refunds []Row) {
	for _, order := range orders {
		if stageOf(order.ID, 1) == closed || order.ID%10 == 3 {
			refunds = append(refunds, Row{ID: order.ID - 1, Modified: order.Modified.Add(time.Minute), Version: 1})
		}
	}
	return refunds
}

func taobaoRefund(r row) object {
	refund := refundOf(r)
	status := "SUCCESS"
	if refund.isOpen {
		status = "WAIT_SELLER_AGREE"
	}
	return object{
		{"tid", number(refund.order.id)},
		{"oid", number(cmp.Or(refund.lineID, refund.order.id))},
		{"status", text(status)},
		{"refund_fee", yuan(refund.amount)},
		{"dispute_type", text("REFUND")},
		{"created", formatRouterTime(time.UnixMilli(r.created()))},
	}
}

func kuaimaiRefund(r row) object {
	refund := refundOf(r)
	status, onlineStatus := 9, 7 // solved, and refunded
	if refund.isOpen {
		status, onlineStatus = 2, 2
	}
	return object{
		{"sid", number(refund.order.id)},
		{"tid", text(strconv.FormatInt(refund.order.relatedID(0), 10))},
		{"status", number(status)},
		{"onlineStatus", number(onlineStatus)},
		{"refundMoney", yuan(refund.amount)},
	}
}
