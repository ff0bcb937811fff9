package i18n

// syncMessages are the common errors of syncs.
var syncMessages = map[string]string{
	"the app has no sessions":                                     "应用没有会话",
	"there is no such session":                                    "会话不存在",
	"add it with `signpace session add`":                          "请用 `signpace session add` 添加",
	"write to %v":                                                 "写入失败：%v",
	"read from %v":                                                "读取失败：%v",
	"the reply is not JSON":                                       "响应不是 JSON",
	"the platform keeps failing here: %v":                         "平台在此处持续报错：%v",
	"more rows than the platform will give at once: %v":           "数据量超过平台单次可返回的上限：%v",
	"the destination refuses this row: %s":                        "目标端拒绝了这一行：%s",
	"the detail call failed: %v":                                  "详情接口调用失败：%v",
	"the list ends although the platform says that there is more": "平台表示还有数据，但列表已结束",
	"the platform counts %d rows, but lists only %d":              "平台统计有 %d 行，但只返回了 %d 行",
}
