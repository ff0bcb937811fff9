package daemon_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestADeadAlertTargetIsAConditionThatTheOthersHear(t *testing.T) {
	var mu sync.Mutex
	var heard strings.Builder
	robots := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Connection", "close") // an idle connection would stop fake time
		if r.URL.Path == "/dead" {
			_, _ = io.WriteString(w, `{"errcode":300005}`)
			return
		}
		mu.Lock()
		defer mu.Unlock()
		_, _ = io.Copy(&heard, r.Body)
		_, _ = io.WriteString(w, `{"errcode":0}`)
	}))
	defer robots.Close()
	const target = "[[alerts]]\nkind = 'dingtalk'\nlanguage = 'zh'\nurl = '%s/%s'\n"
	working := "public_url = 'http://127.0.0.1:1'\n" + daemontest.App("erp", "kuaimai") + fmt.Sprintf(target, robots.URL, "working")

	synctest.Test(t, func(t *testing.T) {
		env := daemontest.New(t, working+fmt.Sprintf(target, robots.URL, "dead"))
		env.AddSession("erp", "旗舰店", 720*time.Hour)
		env.Sandbox.Revoke("kuaimai", "123456", "旗舰店")
		env.Submit(`{"app":"erp","method":"x.get"}`)
		env.Advance(5 * time.Minute)
		if env.Condition("alert_failing") == nil {
			t.Error("the dead target is no condition")
		}
		if err := env.Reload(working); err != nil {
			t.Fatal(err)
		}
		env.Advance(time.Minute)
	})
	mu.Lock()
	defer mu.Unlock()
	for _, want := range []string{"【严重】会话已失效", "旗舰店", "http://127.0.0.1:1/ui/sessions?app=erp", "返回错误码 300005：机器人不存在", "【已恢复】告警无法送达"} {
		if !strings.Contains(heard.String(), want) {
			t.Errorf("no %q in %s", want, heard.String())
		}
	}
}
