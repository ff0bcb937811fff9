package i18n

import "github.com/signpace/signpace/internal/util/message"

// mappingMessages say why an order, a refund or a listing cannot be mapped.
var mappingMessages = message.Catalogue{
	"the field %s has no value":                            "字段 %s 没有值",
	"the field %s is not a single value":                   "字段 %s 不是单个值",
	"the field %s is not a time":                           "字段 %s 不是时间",
	"the field %s is not a whole quantity":                 "字段 %s 不是整数数量",
	"the field %s is not an amount in whole fen":           "字段 %s 不是精确到分的金额",
	"the field %s is not a price":                          "字段 %s 不是价格",
	"the field %s is less than what is subtracted from it": "字段 %s 小于要从中扣除的金额",
	"the prices of the lines are too large":                "订单明细的价格过大",
	"it has regional stock":                                "该商品使用区域库存",
	"it has staged stock":                                  "该商品使用阶梯库存",
	"the shop shows no whole quantity for it":              "店铺未显示该商品的整数库存",
	"the platform gave no reason":                          "平台未给出原因",
	"order line %s: %s":                                    "订单明细第 %s 行：%s",
}
