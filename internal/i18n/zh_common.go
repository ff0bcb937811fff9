package i18n

import "github.com/signpace/signpace/internal/util/message"

// commonMessages are punctuation, units and counts.
var commonMessages = message.Catalogue{
	"; ":         "；",
	"%s: %s":     "%s：%s",
	"%s: %s: %s": "%s：%s：%s",
	" (%s)":      "（%s）",
	"%s (%s)":    "%s（%s）",

	"%sd": "%s 天",
	"%sh": "%s 小时",
	"%sm": "%s 分钟",
	"%ss": "%s 秒",

	"queued":    "排队中",
	"uncertain": "结果未知",
	"failed":    "失败",
	"canceled":  "已取消",

	"at least %s":    "至少 %s",
	"%s session":     "%s 个会话",
	"%s sessions":    "%s 个会话",
	"%s job":         "%s 个任务",
	"%s jobs":        "%s 个任务",
	"%s queued job":  "%s 个排队任务",
	"%s queued jobs": "%s 个排队任务",
	"%s write":       "%s 个写操作",
	"%s writes":      "%s 个写操作",
	"%s listing":     "%s 个商品规格",
	"%s listings":    "%s 个商品规格",
	"%s gap":         "%s 处缺口",
	"%s gaps":        "%s 处缺口",
	"%s result":      "%s 条结果",
	"%s results":     "%s 条结果",
	"%s target":      "%s 个接收方",
	"%s targets":     "%s 个接收方",
}
