package platform_test

import (
	"fmt"
	"net/http"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

func TestWrongHostClockCostsOneRefusal(t *testing.T) {
	gateways := map[platform.Platform]http.HandlerFunc{
		platform.Kuaimai: func(w http.ResponseWriter, r *http.Request) {
			at, _ := time.Parse(time.DateTime+"Z07", r.FormValue("timestamp")+"+08")
			fmt.Fprintf(w, `{"success":%t,"code":40}`, time.Since(at).Abs() <= 10*time.Minute)
		},
		platform.Yihuitong: func(w http.ResponseWriter, r *http.Request) {
			at, _ := strconv.ParseInt(r.Header.Get("X-Timestamp"), 10, 64)
			if time.Since(time.Unix(at, 0)).Abs() > 10*time.Second {
				w.WriteHeader(http.StatusUnauthorized)
			}
		},
	}
	for p, handler := range gateways {
		for _, skew := range []time.Duration{11 * time.Minute, -11 * time.Minute} {
			synctest.Test(t, func(t *testing.T) {
				c := serveInMemoryAt(t, func() time.Time { return time.Now().Add(skew) }, platform.Config{Platform: p}, handler)
				equal(t, "first", classification(c.Do(t.Context(), write(p))), "clock")
				equal(t, "second", classification(c.Do(t.Context(), write(p))), "ok")
				equal(t, "offset within a second", (c.ClockOffset()+skew).Abs() < time.Second, true)

				time.Sleep(11 * time.Minute)
				equal(t, "after a long wait", classification(c.Do(t.Context(), write(p))), "ok")
			})
		}
	}
}

// A sync under a clock that stays fast would pass rows before they exist.
func TestClockAtTheEdgeOfTheToleranceIsCorrected(t *testing.T) {
	const tolerance = 10 * time.Minute
	handler := func(w http.ResponseWriter, r *http.Request) {
		at, _ := time.Parse(time.DateTime+"Z07", r.FormValue("timestamp")+"+08")
		fmt.Fprintf(w, `{"success":%t,"code":40}`, time.Since(at).Abs() <= tolerance)
	}
	for edge := tolerance - 2*time.Second; edge <= tolerance+2*time.Second; edge += 250 * time.Millisecond {
		for _, skew := range []time.Duration{edge, -edge} {
			synctest.Test(t, func(t *testing.T) {
				c := serveInMemoryAt(t, func() time.Time { return time.Now().Add(skew) }, platform.Config{Platform: platform.Kuaimai}, handler)
				c.Do(t.Context(), write(platform.Kuaimai))
				equal(t, fmt.Sprint("corrected from ", skew), time.Until(c.Now()).Abs() < time.Second, true)
			})
		}
	}
}

func TestClockHoldsSteady(t *testing.T) {
	for name, handler := range map[string]http.HandlerFunc{
		"slow reply": func(w http.ResponseWriter, r *http.Request) {
			date := time.Now().UTC().Format(http.TimeFormat)
			time.Sleep(20 * time.Second)
			answer(200, `{"success":true}`, "Date", date)(w, r)
		},
		"proxy's clock":   answer(502, "Bad Gateway", "Date", "Mon, 01 Jan 2035 00:00:00 GMT"),
		"unreadable date": answer(200, `{"success":true}`, "Date", "today"),
	} {
		synctest.Test(t, func(t *testing.T) {
			var step time.Duration
			c := serveInMemoryAt(t, func() time.Time { return time.Now().Add(step) }, platform.Config{Platform: platform.Kuaimai}, handler)
			time.Sleep(900 * time.Millisecond)
			step = time.Hour
			c.Do(t.Context(), write(platform.Kuaimai))
			equal(t, name+" drift", time.Until(c.Now()), 0)
			equal(t, name+" offset", c.ClockOffset(), -time.Hour)
		})
	}
}
