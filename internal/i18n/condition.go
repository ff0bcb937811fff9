package i18n

import "net/url"

type translation struct{ en, zh string }

func (t translation) in(l Language) string {
	if l == Chinese {
		return t.zh
	}
	return t.en
}

// A conditionText describes one kind of health condition, and quotes nothing.
type conditionText struct {
	title, advice translation
	path, state   string // of the dashboard's list of what is affected, if there is one
}

// An Explanation says what a condition means and what to do. Link is the path and
// query of the dashboard's list of what is affected, or "".
type Explanation struct{ Title, Advice, Link string }

// Explain describes a condition of an app. An unknown condition has its name as its title.
func (l Language) Explain(condition, app string) Explanation {
	texts, ok := conditionTexts[condition]
	if !ok {
		return Explanation{Title: condition}
	}
	result := Explanation{Title: texts.title.in(l), Advice: texts.advice.in(l)}
	result.Link = texts.path
	if texts.state != "" {
		result.Link += "?" + url.Values{"app": {app}, "state": {texts.state}}.Encode()
	}
	return result
}

var conditionTexts = map[string]conditionText{
	"session_expired": {
		translation{"Sessions have expired", "会话已失效"},
		translation{"Their jobs wait. Open each one to get a link for its seller, or to paste new tokens.", "相关任务正在等待。请打开会话获取授权链接发给卖家，或粘贴新令牌。"},
		"/ui/sessions", "expired",
	},
	"session_seller_changed": {
		translation{"Sessions hold another seller's tokens", "会话中的令牌属于其他卖家"},
		translation{
			"Nothing uses those tokens, and the jobs wait. Paste the right seller's tokens, or let the other seller take over.",
			"这些令牌不会被使用，相关任务正在等待。请粘贴正确卖家的令牌，或允许其他卖家接管。",
		},
		"/ui/sessions", "expired",
	},
	"session_expiring": {
		translation{"Sessions expire within a day", "会话将在一天内过期"},
		translation{
			"They are not being refreshed, or their authorisation ends. Fix the cause, send the seller a link or paste new tokens now.",
			"这些会话未能刷新，或授权即将到期。请立即排除原因、向卖家发送授权链接，或粘贴新令牌。",
		},
		"/ui/sessions", "at_risk",
	},
	"session_at_risk": {
		translation{"Sessions are at risk", "会话有过期风险"},
		translation{
			"They are not being refreshed, or their authorisation ends soon. See why, then send the seller a link or paste new tokens.",
			"这些会话未能刷新，或授权即将到期。请查看原因，再向卖家发送授权链接，或粘贴新令牌。",
		},
		"/ui/sessions", "at_risk",
	},
	"session_short_lived": {
		translation{"One failed refresh would end a session", "一次刷新失败即会导致会话过期"},
		translation{"The tokens expire before a retry is allowed. Ask the platform for longer-lived tokens.", "令牌会在允许重试之前过期。请向平台申请有效期更长的令牌。"},
		"/ui/sessions", "active",
	},
	"jobs_uncertain": {
		translation{"Writes with an unknown result", "有写操作结果未知"},
		translation{"Look each up at the platform, then settle or retry it.", "请到平台逐一核实，再确认结果或重试。"},
		"/ui/jobs", "uncertain",
	},
	"queue_old": {
		translation{"Jobs have waited too long", "任务等待过久"},
		translation{"The queue shows what each is waiting for.", "可在队列中查看每个任务在等待什么。"},
		"/ui/jobs", "queued",
	},
	"schedule_failing": {
		translation{"A schedule cannot queue its job", "定时任务无法入队"},
		translation{"Its runs are skipped. Correct the configuration, or add the session.", "每次执行都会被跳过。请修正配置，或添加所需的会话。"},
		"", "",
	},
	"sync_incomplete": {
		translation{"A sync has set rows aside", "同步有数据缺口"},
		translation{"Some rows could not be copied. List the gaps to see why, then retry or dismiss them.", "部分数据未能同步。请查看缺口及原因，再重试或忽略。"},
		"/ui/syncs", "",
	},
	"sync_deletions_held": {
		translation{"Most rows of a list are missing", "列表中的大部分数据不见了"},
		translation{"They are not marked as deleted yet. Check the shop. If they are still missing after a week, they are marked.", "这些数据尚未标记为已删除。请检查店铺。若一周后仍然缺失，将自动标记。"},
		"/ui/syncs", "",
	},
	"sync_table_outdated": {
		translation{"A sync's table lacks a column", "同步的目标表缺少字段"},
		translation{"Rows are copied, but deletions are not marked. Ask the table's owner to run the statement.", "数据仍在同步，但无法标记删除。请让表的所有者执行该语句。"},
		"/ui/syncs", "",
	},
	"sync_time_unreadable": {
		translation{"A sync cannot read a time", "同步无法识别修改时间"},
		translation{"The rows arrive without their time of change. Check which field the source names.", "数据已同步，但缺少修改时间。请检查数据源配置中的时间字段。"},
		"/ui/syncs", "",
	},
	"sales_state_unknown": {
		translation{"Orders or refunds have an unknown state", "订单或退款的状态无法识别"},
		translation{"Their status is “other”, so reports may be wrong. Add the state to the platform's description, or upgrade.", "其状态记为 other，报表可能不准确。请在平台描述文件中补充该状态，或升级版本。"},
		"/ui/syncs", "",
	},
	"jobs_failed": {
		translation{"Jobs have failed", "有任务失败"},
		translation{"See why. Then retry them, submit them again corrected, or dismiss them.", "请查看失败原因，再重试、修正后重新提交，或忽略。"},
		"/ui/jobs", "failed",
	},
	"value_undone": {
		translation{"A shop may show an old value", "店铺显示的可能是旧值"},
		translation{"Open each job to see why. Check the shop, then set the right value there or in a new job.", "请打开各任务查看原因，到店铺核实后，在店铺后台或用新任务重新设置正确的值。"},
		"", "",
	},
	"callback_failing": {
		translation{"Results cannot be delivered to a callback", "回调通知无法送达"},
		translation{"They are kept and retried. Check the receiver.", "通知已保存并会自动重试。请检查接收方。"},
		"", "",
	},
	"app_removed": {
		translation{"An app was removed from the configuration", "应用已从配置中移除"},
		translation{"Put it back, or cancel its jobs and remove its sessions.", "请恢复其配置，或取消其任务并删除其会话。"},
		"/ui/jobs", "queued",
	},
	"app_stopped": {
		title:  translation{"No daemon owns an app", "没有守护进程在处理某个应用"},
		advice: translation{"Another daemon takes over within 15 seconds. If none does, check that one is running.", "其他守护进程会在 15 秒内接管。如未接管，请确认有守护进程正在运行。"},
	},
	"app_blocked": {
		title:  translation{"The platform refuses the key", "平台拒绝了应用密钥"},
		advice: translation{"Correct the key and secret, reload, then resume the app.", "请更正 key 和 secret，重新加载配置，再恢复应用。"},
	},
	"app_banned": {
		title:  translation{"The platform has banned an app", "应用被平台暂时封禁"},
		advice: translation{"Jobs wait and resume by themselves. If it happens again, lower the app's rate.", "任务会等待并自动继续。如反复出现，请调低应用的速率。"},
	},
	"gateway_down": {
		title:  translation{"The platform is unreachable", "平台网关无响应"},
		advice: translation{"Jobs wait and resume by themselves. Check the network and the endpoint.", "任务会等待并自动继续。请检查网络和网关地址。"},
	},
	"quota_low": {
		title:  translation{"The daily quota is low or spent", "今日配额即将或已经用尽"},
		advice: translation{"It returns at 00:00 GMT+8. Make fewer calls, or ask the platform for more.", "配额于北京时间零点重置。请减少调用，或向平台申请提额。"},
	},
	"clock_offset": {
		title:  translation{"This host's clock is off", "本机时钟有偏差"},
		advice: translation{"Calls are corrected, but check NTP.", "调用已自动校正，但请检查 NTP 对时。"},
	},
	"sync_failing": {
		title:  translation{"A sync is failing", "同步失败"},
		advice: translation{"It is retried and loses nothing. Its error is shown under Syncs.", "会自动重试，不会丢失数据。错误见“同步”页。"},
		path:   "/ui/syncs",
	},
	"sync_behind": {
		title:  translation{"A sync is behind", "同步滞后"},
		advice: translation{"Unless it is catching up, check whether its app is paused or its rate is too low.", "若并非正在追赶，请检查应用是否已暂停或速率不足。"},
		path:   "/ui/syncs",
	},
	"stock_failing": {
		title:  translation{"Some stock cannot be set", "部分库存无法设置"},
		advice: translation{"Refused writes are tried again, and other listings go on. A listing that shows too little after a lost write needs you. Look up the reason, and correct the listing in the shop.", "被拒绝的写入会自动重试，其他商品不受影响。写入丢失后库存偏低的商品需要人工处理。请查看原因，并在店铺后台更正。"},
		path:   "/ui/stock?state=failed",
	},
	"stock_held": {
		title:  translation{"A large change of stock is held", "大批量库存清零已暂缓"},
		advice: translation{"It would sell out most of a shop. Confirm it, or correct the quantities.", "它会使店铺的大部分商品售罄。请确认，或更正数量。"},
		path:   "/ui/stock?state=held",
	},
	"store_unwritable": {
		title:  translation{"The store cannot be written", "存储无法写入"},
		advice: translation{"Nothing is accepted or sent. Check its disk or database.", "目前不接收也不发送任何请求。请检查磁盘或数据库。"},
	},
	"store_damaged": {
		title:  translation{"Stored replies are damaged", "存储中的响应已损坏"},
		advice: translation{"Other work continues, and backups leave those replies out. Check the disk, then compact the store to discard those replies.", "其他任务照常运行，备份中不含这些响应。请检查磁盘，然后压缩存储以丢弃损坏的响应。"},
	},
	"store_restored": {
		translation{"The store was restored", "存储已从备份恢复"},
		translation{
			"Later jobs may be missing, and no queued write is sent by itself. Look each up at the platform, then settle or retry it.",
			"备份之后的任务可能丢失，排队的写操作不会自动发出。请到平台逐一核实，再确认结果或重试。",
		},
		"/ui/jobs", "uncertain",
	},
	"app_key_shared": {
		title:  translation{"Two apps have the same key", "两个应用使用相同的 key"},
		advice: translation{"They do not share their rate and quota. Make them one app with several sessions.", "两者的速率和配额分开计算。请合并为一个应用，使用多个会话。"},
	},
	"disk_low": {
		title:  translation{"The disk is nearly full", "磁盘空间不足"},
		advice: translation{"Make room, or shorten retention and compact the store.", "请清理磁盘，或缩短 retention 后压缩存储。"},
	},
	"alert_failing": {
		title:  translation{"Alerts cannot be delivered", "告警无法送达"},
		advice: translation{"They are retried. Check the robot or webhook.", "会自动重试。请检查群机器人或 Webhook。"},
	},
	"config_rejected": {
		title:  translation{"The new configuration was refused", "新配置未被接受"},
		advice: translation{"The old one is still in use. Correct the file before the next restart.", "仍在使用旧配置。请在下次重启前更正配置文件。"},
	},
}
