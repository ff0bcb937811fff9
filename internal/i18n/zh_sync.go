package i18n

import "github.com/signpace/signpace/internal/util/message"

// syncMessages are the common errors of syncs.
var syncMessages = message.Catalogue{
	"the app has no sessions":            "应用没有会话",
	"there is no such session":           "会话不存在",
	"add it with `signpace session add`": "请用 `signpace session add` 添加",
	"write to %s":                        "写入失败：%s",
	"read from %s":                       "读取失败：%s",
	"find each %s with %s: %s":           "查找每个 %s（接口 %s）失败：%s",
	"a row has no number or text at %s":  "有一行的 %s 不是数字或文本",
	"the list is empty":                  "列表为空",
	"sync %s of app %s uses the same table and session name, so their rows would overwrite each other": "同步 %s（应用 %s）使用相同的表和会话名，数据会互相覆盖",
	"give each sync its own table":                                "请为每个同步指定各自的表",
	"remove the dropped fields from %s":                           "清除 drop 指定的字段失败：%s",
	"the reply is not JSON":                                       "响应不是 JSON",
	"the platform keeps failing here: %s":                         "平台在此处持续报错：%s",
	"more rows than the platform will give at once: %s":           "数据量超过平台单次可返回的上限：%s",
	"the destination refuses the deletion mark of row %s: %s":     "目标端拒绝了行 %s 的删除标记：%s",
	"the destination refuses this row: %s":                        "目标端拒绝了这一行：%s",
	"the detail call failed: %s":                                  "详情接口调用失败：%s",
	"the list ends although the platform says that there is more": "平台表示还有数据，但列表已结束",
	"a full page of %s rows names no next page":                   "一页已满（%s 行），但没有给出下一页",
	"describe the method's paging":                                "请描述该方法的分页方式",
	"the platform counts %s rows, but lists only %s":              "平台统计有 %s 行，但只返回了 %s 行",
}
