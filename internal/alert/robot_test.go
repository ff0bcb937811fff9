package alert_test

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/alert"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/i18n"
	"github.com/signpace/signpace/internal/util/message"
)

var failedJob = apitypes.Condition{
	Name: "jobs_failed", Severity: apitypes.Warning, App: "erp", Shops: "旗舰店", Message: "app erp: 1 job failed",
}

func TestChineseAlertNamesTheShopAndLinksToItsPage(t *testing.T) {
	withFixture(t, func(f *fixture) {
		f.opts.PublicURL = func() string { return "http://127.0.0.1:1" }
		f.handle("x", answer(200, accepted))
		f.setConditions(failedJob)
		robot := target(alert.DingTalk, "x")
		robot.Language = i18n.Chinese
		inEnglish := f.opts.Health
		f.opts.Health = func(ctx context.Context) apitypes.Health {
			health := inEnglish(ctx)
			health.Conditions = slices.Clone(health.Conditions)
			for i := range health.Conditions {
				failed := message.New("%v failed%s", message.Count(1, "job"), "")
				health.Conditions[i].Message = i18n.FromContext(ctx).Say(message.New("app %s: %v", "erp", failed))
			}
			return health
		}
		f.start(robot)
		f.setConditions()
		f.advance(time.Minute)
		posts := f.takePosts("x")
		f.equal(f.content(posts[0]), "Signpace 告警（box）\n【警告】有任务失败。应用 erp：1 个任务失败；店铺：旗舰店\n"+
			"http://127.0.0.1:1/ui/jobs?app=erp&state=failed")
		f.equal(f.content(posts[1]), "Signpace 告警（box）\n【已恢复】有任务失败。应用 erp；店铺：旗舰店")
	})
}

func TestRefusedContentIsSentAgainWithLess(t *testing.T) {
	for code, word := range map[string]string{"430101": "127.0.0.1", "430102": "旗舰店", "430103": "box", "430104": "erp"} {
		withFixture(t, func(f *fixture) {
			f.opts.PublicURL = func() string { return "http://127.0.0.1:1" }
			var delivered []string
			f.handle("x", func(w http.ResponseWriter, req *http.Request) {
				text := f.content(f.takePosts("x")[0])
				if strings.Contains(text, word) {
					answer(200, `{"errcode":`+code+`}`)(w, req)
					return
				}
				f.locked(func() { delivered = append(delivered, text) })
				answer(200, accepted)(w, req)
			})
			f.setConditions(failedJob, critical("session_expired", 1))
			f.start(target(alert.DingTalk, "x"))
			f.advance(time.Minute)
			if len(delivered) != 1 || !strings.Contains(delivered[0], "CRITICAL session_expired") {
				f.t.Errorf("after %s, the robot accepted %q", code, delivered)
			}
		})
	}
}

func TestFeishuMayAnswerOnlyAStatusCode(t *testing.T) {
	withFixture(t, func(f *fixture) {
		f.handle("x", answer(200, `{"StatusCode":0}`))
		f.setConditions(failedJob)
		f.start(target(alert.Feishu, "x"))
		f.advance(time.Minute)
		f.equal(len(f.takePosts("x")), 1)
	})
}

func TestADeadTargetIsReportedUntilItRecovers(t *testing.T) {
	for code, advice := range map[string]string{"300005": "no such robot", "660026": "too many messages"} {
		withFixture(t, func(f *fixture) {
			var reported string
			f.opts.Report = func(failures []message.Message) {
				f.locked(func() { reported = message.Clauses(failures...).String() })
			}
			f.handle("x", answer(200, `{"errcode":`+code+`}`))
			f.setConditions(failedJob)
			f.start(target(alert.DingTalk, "x"))
			f.advance(time.Hour)
			f.locked(func() { f.equal(strings.Contains(reported, advice) && !strings.Contains(reported, token), true) })
			f.handle("x", answer(200, accepted))
			f.advance(time.Hour)
			f.locked(func() { f.equal(reported, "") })
		})
	}
}

func TestADeadTargetIsNotReportedWithNothingLeftToSend(t *testing.T) {
	withFixture(t, func(f *fixture) {
		var reported int
		f.opts.Report = func(failures []message.Message) { f.locked(func() { reported = len(failures) }) }
		f.handle("x", answer(500, ""))
		f.setConditions(failedJob)
		f.start(target(alert.DingTalk, "x"))
		f.advance(time.Hour)
		f.locked(func() { f.equal(reported, 1) })
		f.setConditions()
		f.advance(time.Minute)
		f.locked(func() { f.equal(reported, 0) })
	})
}
