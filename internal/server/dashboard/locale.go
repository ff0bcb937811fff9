package dashboard

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"golang.org/x/text/language"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/i18n"
	"github.com/signpace/signpace/internal/util/text"
)

// A locale is a language of the pages, as its tag. Every text is written in both
// languages side by side, so that neither can be forgotten.
type locale string

const (
	english locale = "en"
	chinese locale = "zh-CN"
)

const (
	languageCookie   = "signpace_language"
	languageLifetime = 365 * 24 * time.Hour
)

// switchLanguage remembers the user's choice, and returns to the page that offered it.
func switchLanguage(req *request) error {
	chosen := english
	if locale(req.field("to")) == chinese {
		chosen = chinese
	}
	req.setCookie(languageCookie, string(chosen), int(languageLifetime/time.Second))
	return req.redirect(safeRedirectTarget(req.field("next")))
}

// localeOf picks the language that the user chose, or else the one that the browser prefers.
func localeOf(r *http.Request) locale {
	for _, cookie := range r.CookiesNamed(languageCookie) {
		chosen := locale(cookie.Value)
		if chosen == english || chosen == chinese {
			return chosen
		}
	}
	tags, _, _ := language.ParseAcceptLanguage(r.Header.Get("Accept-Language")) // an invalid header means no preference
	for _, tag := range tags {
		base, _ := tag.Base()
		switch base.String() {
		case "zh":
			return chinese
		case "en":
			return english
		}
	}
	return english
}

func (l locale) translate(en, zh string) string {
	if l == chinese {
		return zh
	}
	return en
}

func (l locale) language() i18n.Language {
	if l == chinese {
		return i18n.Chinese
	}
	return i18n.English
}

func (l locale) explain(c apitypes.Condition) i18n.Explanation {
	return l.language().Explain(c.Name, c.App)
}

type translation struct{ en, zh string }

// labels translates the API's states, outcomes and reasons for waiting, by kind.
var labels = map[string]map[string]translation{
	"job": {
		"queued": {"Queued", "排队中"}, "running": {"Running", "执行中"}, "succeeded": {"Succeeded", "成功"},
		"failed": {"Failed", "失败"}, "uncertain": {"Uncertain", "结果未知"}, "canceled": {"Canceled", "已取消"},
	},
	"session": {"active": {"Active", "正常"}, "at_risk": {"At risk", "有风险"}, "expired": {"Expired", "已失效"}},
	"app": {
		"running": {"Running", "运行中"}, "paused": {"Paused", "已暂停"}, "blocked": {"Blocked", "被平台拒绝"},
		"stopped": {"Stopped", "已停止"}, "removed": {"Removed", "已移除"},
	},
	"severity": {"warning": {"Warning", "警告"}, "critical": {"Critical", "严重"}},
	"backfill": {
		"running": {"running", "进行中"}, "done": {"done", "已完成"}, "failed": {"failed", "失败"}, "canceled": {"canceled", "已取消"},
	},
	"waiting": {
		"run_at": {"Waits for its time", "等待计划时间"}, "retry": {"Waits to be retried", "等待重试"},
		"rate": {"Waits for the rate limit", "等待限流放行"}, "ban": {"Waits for a ban to end", "等待封禁结束"},
		"quota": {"Waits for tomorrow's quota", "等待次日配额"}, "session": {"Waits for a working token", "等待有效令牌"},
		"pause": {"Waits for its app to resume", "等待应用恢复"}, "order": {"Waits for an earlier job of its ordering key", "等待同一顺序键的更早任务"},
	},
	"outcome": {
		"ok": {"Done", "成功"}, "retry": {"Not carried out", "未执行"}, "unknown": {"Unknown", "结果未知"},
		"throttled": {"Throttled", "被限流"}, "quota": {"Quota spent", "配额用尽"}, "session": {"Token refused", "令牌被拒"},
		"clock": {"Timestamp refused", "时间戳被拒"}, "blocked": {"Key refused", "密钥被拒"}, "rejected": {"Rejected", "请求被拒"},
	},
	"done by": {"retry": {"Retried by", "重试者"}, "cancel": {"Canceled by", "取消者"}, "settle": {"Settled by", "确认者"}},
	"action": {
		string(retry): {"Retry", "重试"}, string(cancel): {"Cancel", "取消"},
		string(done): {"Settle as done", "确认已执行"}, string(notDone): {"Settle as not done", "确认未执行"},
	},
}

// label translates a value of the given kind. It returns an unknown value unchanged.
func (l locale) label(kind, value string) string {
	if p, ok := labels[kind][value]; ok {
		return l.translate(p.en, p.zh)
	}
	return value
}

var notices = map[string]translation{
	"lapsed":        {"You were signed out, so nothing was done.", "登录已失效，未执行任何操作。"},
	"paused":        {"The app is paused. Its sessions are still refreshed.", "应用已暂停，其会话仍会照常刷新。"},
	"resumed":       {"The app is running again.", "应用已恢复运行。"},
	"syncing":       {"The sync was asked to run.", "已请求立即同步。"},
	"saved":         {"The tokens are saved.", "令牌已保存。"},
	"refreshed":     {"The session is refreshed.", "会话已刷新。"},
	string(retry):   {"The job was queued again.", "任务已重新排队。"},
	string(cancel):  {"The job is canceled.", "任务已取消。"},
	string(done):    {"The job is settled as done.", "任务已确认为已执行。"},
	string(notDone): {"The job is settled as not done.", "任务已确认为未执行。"},
}

// notice describes the result of the form that redirected here. The query only selects
// one of our own sentences, so that a link cannot inject text into the page.
func (l locale) notice(query url.Values) string {
	changed, err := strconv.Atoi(query.Get("changed"))
	if err != nil {
		p := notices[query.Get("notice")]
		return l.translate(p.en, p.zh)
	}
	notice := l.translate("Changed "+text.Count(changed, "job")+".", fmt.Sprintf("已处理 %d 个任务。", changed))
	if skipped, _ := strconv.Atoi(query.Get("skipped")); skipped > 0 {
		notice += fmt.Sprintf(l.translate(" Skipped %d whose state no longer allows it.", "另有 %d 个因状态已变化而跳过。"), skipped)
	}
	return notice
}

func (l locale) duration(d time.Duration) string {
	return l.language().Translate(text.Duration(d))
}

// relative formats a time relative to now.
func (l locale) relative(t time.Time) string {
	d := time.Until(t)
	if d > 0 {
		return l.translate("in "+l.duration(d), l.duration(d)+"后")
	}
	return l.translate(l.duration(d)+" ago", l.duration(d)+"前")
}
