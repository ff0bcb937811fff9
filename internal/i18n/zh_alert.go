package i18n

import "github.com/signpace/signpace/internal/util/message"

// alertMessages are the words of alerts, and the reasons why one is not delivered.
var alertMessages = message.Catalogue{
	"Signpace on %s": "Signpace 告警（%s）",
	"CRITICAL":       "【严重】",
	"WARNING":        "【警告】",
	"CLEARED":        "【已恢复】",
	"now worse":      "情况加重",
	"shops: %s":      "店铺：%s",
	"the chat refused the details, so see the dashboard": "详情被群机器人拦截，请到控制台查看",
	"answered code %s: %s":                               "返回错误码 %s：%s",
	"too many messages":                                  "消息过多",
	"give Signpace a robot of its own":                   "请为 Signpace 单独创建一个机器人",
	"there is no such robot":                             "机器人不存在",
	"copy its URL again":                                 "请重新复制 Webhook 地址",
	"the robot refuses the message's content":            "机器人拒绝了消息内容",
	"the robot's security settings refuse it":            "未通过机器人的安全设置",
	"check the secret, this host's clock and address, or make \"Signpace\" a keyword": "请检查加签密钥、本机时钟和 IP，或将 Signpace 设为关键词",
	"Feishu is limiting messages for now":                                             "飞书正在限流",
	"the signature is refused":                                                        "签名校验失败",
	"check the secret and this host's clock":                                          "请检查密钥和本机时钟",
	"this host's address is not allowed":                                              "本机 IP 不在白名单中",
	"add it to the robot's list":                                                      "请将其加入机器人的 IP 白名单",
	"the robot wants a keyword":                                                       "机器人要求关键词",
	"add \"Signpace\" as a keyword":                                                   "请将 Signpace 设为关键词",
	"look it up in the robot's documentation":                                         "请查阅机器人的文档",
	"did not answer within %s":                                                        "在 %s内无响应",
	"check the network and the receiver":                                              "请检查网络和接收方",
	"did not answer as a %s robot does":                                               "的响应不像 %s 机器人",
	"check the kind and the URL":                                                      "请检查 kind 和 URL",
	"answered HTTP %s":                                                                "返回 HTTP %s",
	"check the URL, and that the receiver is working":                                 "请检查 URL 以及接收方是否正常",
	"check the network and the URL's host and port":                                   "请检查网络以及 URL 的主机和端口",
}
