package i18n

import "github.com/signpace/signpace/internal/util/message"

// listingMessages say why a listing's stock was not read or written.
var listingMessages = message.Catalogue{
	"the result is unknown, so the stock group reads these listings and decides again": "结果未知，库存组将重新读取这些商品后再作决定",
	"the platform does not confirm the write":                                          "平台未确认此次写入",
	"the shop no longer shows this listing":                                            "店铺中已找不到此商品",
	"the stock could not be read: %s":                                                  "无法读取库存：%s",
	"app %s did not finish the dry run in time":                                        "应用 %s 未能及时完成试运行",
	"%s/%s could not be read: %s":                                                      "无法读取 %s/%s：%s",
	"a part of the list %s is missing":                                                 "列表 %s 缺少一部分",
}
