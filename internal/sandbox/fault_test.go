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
		run(t, platform, func(_ *testing.T, r *rig) {
			r.inject(sandbox.Fault{Kind: sandbox.FaultCode, Code: "15", SubCode: "isp.x", Message: "故障", Times: 2})
			r.expect(plain(platform), sandbox.RefusedFault, want)
			r.expect(plain(platform), sandbox.RefusedFault)
			r.expect(plain(platform), "")
		})
	}
}

func TestFaults(t *testing.T) {
	run(t, "strike what they match until cleared", func(t *testing.T, r *rig) {
		r.inject(sandbox.Fault{Key: "other", Kind: sandbox.FaultDrop})
		r.inject(sandbox.Fault{Platform: "opf", Method: "a.b", Kind: sandbox.FaultStatus, Status: 503, Duration: time.Minute, Times: -1})
		r.expect(plain("kuaimai"), "")
		r.expect(router("opf", "c.d", nil), "")
		for range 3 {
			if got := r.expect(plain("opf"), sandbox.RefusedFault); got.status != http.StatusServiceUnavailable || got.header.Get("Retry-After") != "60" {
				t.Errorf("got %+v", got)
			}
		}
		r.ClearFaults()
		r.expect(plain("opf"), "")
	})
	for platform, other := range map[string]sandbox.Refusal{"kuaimai": sandbox.RefusedBan, "taobao": ""} {
		run(t, "a ban's reach on "+platform, func(_ *testing.T, r *rig) {
			r.inject(sandbox.Fault{Kind: sandbox.FaultBan, Duration: time.Minute})
			r.expect(plain(platform), sandbox.RefusedFault)
			r.expect(plain(platform), sandbox.RefusedBan)
			r.expect(router(platform, "c.d", nil), other)
			time.Sleep(time.Minute)
			r.expect(plain(platform), "")
		})
	}
	run(t, "a dropped call is carried out", func(t *testing.T, r *rig) {
		r.inject(sandbox.Fault{Kind: sandbox.FaultDrop})
		if _, err := r.try(plain("yihuitong")); err == nil || !r.last().Done {
			t.Errorf("got %v, recorded %+v", err, r.last())
		}
	})
	run(t, "a hang adds to the latency", func(t *testing.T, r *rig) {
		r.set("bool", sandbox.App{Latency: time.Second})
		r.inject(sandbox.Fault{Kind: sandbox.FaultHang, Duration: time.Minute})
		r.expect(plain("bool"), "")
		if took := time.Since(r.last().At); took != 61*time.Second {
			t.Errorf("answered %s after arrival", took)
		}
	})
	run(t, "an endless hang ends with its caller", func(t *testing.T, r *rig) {
		r.inject(sandbox.Fault{Kind: sandbox.FaultHang})
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		if _, err := r.try(plain("kuaimai").WithContext(ctx)); !errors.Is(err, context.DeadlineExceeded) || !r.last().Done {
			t.Errorf("got %v, recorded %+v", err, r.last())
		}
	})
}
