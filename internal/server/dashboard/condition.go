package dashboard

import "github.com/signpace/signpace/internal/apitypes"

// A guide is what the dashboard says of one kind of health condition. The
// daemon's own message, which is in English and names commands, goes below it.
type guide struct {
	title, advice phrase
	path, state   string // of the list that shows what is meant, if there is one
}

var guides = map[string]guide{
	"session_expired": {
		phrase{"Sessions have expired", "会话已失效"},
		phrase{"Their jobs wait. Get new tokens from the platform and paste them in.", "相关任务正在等待。请从平台获取新令牌并粘贴进来。"},
		"/ui/sessions", "expired",
	},
	"session_expiring": {
		phrase{"Sessions expire within a day", "会话将在一天内过期"},
		phrase{"They are not being refreshed. Fix the cause or paste new tokens now.", "这些会话未能刷新。请立即排除原因，或粘贴新令牌。"},
		"/ui/sessions", "at_risk",
	},
	"session_at_risk": {
		phrase{"Sessions are near expiry", "会话即将过期"},
		phrase{"They are not being refreshed. See why, or paste new tokens.", "这些会话未能刷新。请查看原因，或粘贴新令牌。"},
		"/ui/sessions", "at_risk",
	},
	"jobs_uncertain": {
		phrase{"Writes with an unknown result", "有写操作结果未知"},
		phrase{"Look each up at the platform, then settle or retry it.", "请到平台逐一核实，再确认结果或重试。"},
		"/ui/jobs", "uncertain",
	},
	"queue_old": {
		phrase{"Jobs have waited too long", "任务等待过久"},
		phrase{"The queue shows what each is waiting for.", "可在队列中查看每个任务在等待什么。"},
		"/ui/jobs", "queued",
	},
	"app_removed": {
		phrase{"An app has left the configuration", "应用已从配置中移除"},
		phrase{"Put it back, or cancel its jobs and remove its sessions.", "请恢复其配置，或取消其任务并删除其会话。"},
		"/ui/jobs", "queued",
	},
	"app_stopped": {
		title:  phrase{"No daemon is working an app", "没有守护进程在处理某个应用"},
		advice: phrase{"Another takes over within 15 seconds. If none does, see that one is running.", "其他守护进程会在 15 秒内接管。如未接管，请确认有守护进程正在运行。"},
	},
	"app_blocked": {
		title:  phrase{"The platform refuses the key", "平台拒绝了应用密钥"},
		advice: phrase{"Correct the key and secret, reload, then resume the app.", "请更正 key 和 secret，重新加载配置，再恢复应用。"},
	},
	"gateway_down": {
		title:  phrase{"The gateway does not answer", "平台网关无响应"},
		advice: phrase{"Jobs wait and resume by themselves. Check the network and the endpoint.", "任务会等待并自动继续。请检查网络和网关地址。"},
	},
	"quota_low": {
		title:  phrase{"The daily quota is low or spent", "今日配额即将或已经用尽"},
		advice: phrase{"It returns at 00:00 GMT+8. Make fewer calls, or ask the platform for more.", "配额于北京时间零点重置。请减少调用，或向平台申请提额。"},
	},
	"clock_offset": {
		title:  phrase{"This host's clock is off", "本机时钟有偏差"},
		advice: phrase{"Calls are corrected, but check NTP.", "调用已自动校正，但请检查 NTP 对时。"},
	},
	"sync_failing": {
		title:  phrase{"A sync is failing", "同步失败"},
		advice: phrase{"It is retried and loses nothing. Its error is shown under Syncs.", "会自动重试，不会丢失数据。错误见下方“同步”。"},
	},
	"sync_behind": {
		title:  phrase{"A sync is behind", "同步滞后"},
		advice: phrase{"Unless it is catching up, see whether its app is paused or short of rate.", "若并非正在追赶，请检查应用是否已暂停或速率不足。"},
	},
	"store_unwritable": {
		title:  phrase{"The store cannot be written", "存储无法写入"},
		advice: phrase{"Nothing is accepted or sent. Check its disk or database.", "目前不接收也不发送任何请求。请检查磁盘或数据库。"},
	},
	"disk_low": {
		title:  phrase{"The disk is nearly full", "磁盘空间不足"},
		advice: phrase{"Make room, or shorten retention and compact the store.", "请清理磁盘，或缩短 retention 后压缩存储。"},
	},
	"config_rejected": {
		title:  phrase{"The new configuration was refused", "新配置未被接受"},
		advice: phrase{"The old one stays in force. Correct the file before the next restart.", "仍在使用旧配置。请在下次重启前更正配置文件。"},
	},
}

type explanation struct{ Title, Advice, Link string }

func (l locale) explain(c apitypes.Condition) explanation {
	g, ok := guides[c.Name]
	if !ok {
		return explanation{Title: c.Name, Advice: c.Message}
	}
	e := explanation{Title: l.say(g.title.en, g.title.zh), Advice: l.say(g.advice.en, g.advice.zh)}
	if g.path != "" {
		e.Link = link(g.path, "app", c.App, "state", g.state)
	}
	return e
}
