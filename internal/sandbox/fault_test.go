package sandbox_test

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

func TestFaultCode(t *testing.T) {
	for platform, want := range map[string]string{
		"kuaimai":   `"success":false,"code":"15","msg":"故障"`,
		"taobao":    `"code":15,"msg":"故障","sub_code":"isp.x","sub_msg":"故障"`,
		"opf":       `"code":"15","message":"故障","errorCode":"isp.x"`,
		"bool":      `{"code":15,"data":null,"msg":"故障"}`,
		"yihuitong": `{"code":15,"msg":"故障"}`,
	} {
		run(t, platform, func(_ *testing.T, env *testEnv) {
			env.inject(sandbox.Fault{Kind: sandbox.FaultCode, Code: "15", SubCode: "isp.x", Message: "故障", Times: 2})
			env.expect(emptyCall(platform), sandbox.RefusedFault, want)
			env.expect(emptyCall(platform), sandbox.RefusedFault)
			env.expect(emptyCall(platform), "")
		})
	}
}

func TestFaults(t *testing.T) {
	run(t, "apply to matching calls until cleared", func(t *testing.T, env *testEnv) {
		env.inject(sandbox.Fault{Key: "other", Kind: sandbox.FaultDrop})
		env.inject(sandbox.Fault{
			Platform: "opf",
			Method:   "a.b",
			Kind:     sandbox.FaultStatus,
			Status:   503,
			Duration: time.Minute,
			Times:    -1,
		})
		env.expect(emptyCall("kuaimai"), "")
		env.expect(routerCall("opf", "c.d", nil), "")
		for range 3 {
			if got := env.expect(emptyCall("opf"), sandbox.RefusedFault); got.status != http.StatusServiceUnavailable || got.header.Get("Retry-After") != "60" {
				t.Errorf("got %+v", got)
			}
		}
		env.ClearFaults()
		env.expect(emptyCall("opf"), "")
	})
	for platform, other := range map[string]sandbox.Refusal{"kuaimai": sandbox.RefusedBan, "taobao": ""} {
		run(t, "a ban's scope on "+platform, func(_ *testing.T, env *testEnv) {
			env.inject(sandbox.Fault{Kind: sandbox.FaultBan, Duration: time.Minute})
			env.expect(emptyCall(platform), sandbox.RefusedFault)
			env.expect(emptyCall(platform), sandbox.RefusedBan)
			env.expect(routerCall(platform, "c.d", nil), other)
			time.Sleep(time.Minute)
			env.expect(emptyCall(platform), "")
		})
	}
	run(t, "a dropped call is executed", func(t *testing.T, env *testEnv) {
		env.inject(sandbox.Fault{Kind: sandbox.FaultDrop})
		if _, err := env.try(emptyCall("yihuitong")); err == nil || !env.lastCall().Done {
			t.Errorf("got %v, recorded %+v", err, env.lastCall())
		}
	})
	run(t, "a hang adds to the latency", func(t *testing.T, env *testEnv) {
		env.configureApp("bool", sandbox.App{Latency: time.Second})
		env.inject(sandbox.Fault{Kind: sandbox.FaultHang, Duration: time.Minute})
		env.expect(emptyCall("bool"), "")
		if took := time.Since(env.lastCall().At); took != 61*time.Second {
			t.Errorf("answered %s after arrival", took)
		}
	})
	run(t, "an endless hang ends when the caller disconnects", func(t *testing.T, env *testEnv) {
		env.inject(sandbox.Fault{Kind: sandbox.FaultHang})
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		if _, err := env.try(emptyCall("kuaimai").WithContext(ctx)); !errors.Is(err, context.DeadlineExceeded) || !env.lastCall().Done {
			t.Errorf("got %v, recorded %+v", err, env.lastCall())
		}
	})
}
