package platform_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

func TestCallIsNeverResent(t *testing.T) {
	for _, method := range []string{"GET /report", "POST /send"} {
		var arrivals atomic.Int32
		c := serve(t, platform.Config{Platform: platform.Yihuitong}, func(_ http.ResponseWriter, r *http.Request) {
			equal(t, "transfer encodings", len(r.TransferEncoding), 0)
			// net/http resends only on a connection that has been used before.
			if arrivals.Add(1) == 2 {
				panic(http.ErrAbortHandler)
			}
		})
		equal(t, "first", c.Do(t.Context(), platform.Call{Method: method}).Outcome, platform.OK)
		res := c.Do(t.Context(), platform.Call{Method: method})
		equal(t, "second", res.Outcome, platform.Unknown)
		equal(t, "sent", res.Sent, true)
		equal(t, method+" arrivals", arrivals.Load(), 2)
	}
}

func TestRequestThatNeverLeftIsRetry(t *testing.T) {
	cfg := platform.Config{Platform: platform.Kuaimai}
	untrusted := httptest.NewUnstartedServer(answer(200, `{"success":true}`))
	untrusted.Config.ErrorLog = log.New(io.Discard, "", 0)
	untrusted.StartTLS()
	defer untrusted.Close()
	canceled, cancel := context.WithCancel(t.Context())
	cancel()

	for name, res := range map[string]platform.Result{
		"dial":     offline(t, cfg).Do(t.Context(), write(cfg.Platform)),
		"TLS":      newClient(t, platform.Config{Platform: cfg.Platform, Endpoint: untrusted.URL}).Do(t.Context(), write(cfg.Platform)),
		"canceled": serve(t, cfg, answer(200, `{"success":true}`)).Do(canceled, write(cfg.Platform)),
	} {
		equal(t, name, res.Outcome, platform.Retry)
		equal(t, name+" sent", res.Sent, false)
	}
}

func TestTimeoutCoversTheWholeReply(t *testing.T) {
	for _, begun := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			c := serveInMemory(t, platform.Config{Platform: platform.Kuaimai}, func(w http.ResponseWriter, r *http.Request) {
				_, _ = io.Copy(io.Discard, r.Body)
				if begun {
					fmt.Fprint(w, `{"success":true}`)
					w.(http.Flusher).Flush()
				}
				<-r.Context().Done()
			})
			start := time.Now()
			equal(t, "outcome", c.Do(t.Context(), write(platform.Kuaimai)).Outcome, platform.Unknown)
			equal(t, "fake time waited", time.Since(start), 30*time.Second)
		})
	}
}

func TestRedirectIsNotFollowed(t *testing.T) {
	for _, status := range []int{302, 303, 307} {
		var arrivals atomic.Int32
		c := serve(t, platform.Config{Platform: platform.Kuaimai}, func(w http.ResponseWriter, r *http.Request) {
			arrivals.Add(1)
			http.Redirect(w, r, "/elsewhere", status)
		})
		equal(t, "outcome", c.Do(t.Context(), write(platform.Kuaimai)).Outcome, platform.Unknown)
		equal(t, "arrivals", arrivals.Load(), 1)
	}
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	fmt.Fprint(w, text)
	w.Close()
	return out.String()
}

func TestReplyBodies(t *testing.T) {
	const success = `{"success":true}`
	megabyte := strings.Repeat(" ", 1<<20)
	endless := func(w http.ResponseWriter, _ *http.Request) {
		for {
			if _, err := io.WriteString(w, megabyte); err != nil {
				return
			}
		}
	}
	zipped := gzipped(success)
	for name, tc := range map[string]struct {
		handler    http.HandlerFunc
		want, body string
	}{
		"gzip":         {answer(200, zipped, "Content-Encoding", "gzip"), "ok", success},
		"half gzip":    {answer(200, zipped[:len(zipped)-4], "Content-Encoding", "gzip"), "unknown", ""},
		"not gzip":     {answer(200, success, "Content-Encoding", "gzip"), "unknown", ""},
		"gzip bomb":    {answer(200, strings.Repeat(gzipped(megabyte), 1024), "Content-Encoding", "gzip"), "unknown large", ""},
		"cut short":    {answer(200, success, "Content-Length", "100"), "unknown", ""},
		"declared big": {answer(200, success, "Content-Length", "33554433"), "unknown large", ""},
		"endless":      {endless, "unknown large", ""},
	} {
		res := serve(t, platform.Config{Platform: platform.Kuaimai}, tc.handler).Do(t.Context(), write(platform.Kuaimai))
		equal(t, name, classification(res), tc.want)
		equal(t, name+" body", string(res.Body), tc.body)
	}
}

func TestCallersTraceStillFires(t *testing.T) {
	wrote := make(chan struct{})
	ctx := httptrace.WithClientTrace(t.Context(), &httptrace.ClientTrace{WroteRequest: func(httptrace.WroteRequestInfo) { close(wrote) }})
	c := serve(t, platform.Config{Platform: platform.Yihuitong}, func(http.ResponseWriter, *http.Request) { <-wrote })
	equal(t, "outcome", c.Do(ctx, write(platform.Yihuitong)).Outcome, platform.OK)
}

func BenchmarkDo(b *testing.B) {
	c := serve(b, platform.Config{Platform: platform.Kuaimai}, answer(200, sample(b, "kuaimai-trades.json")))
	call := platform.Call{Method: "erp.trade.list.query", Token: token, Params: map[string]string{"pageNo": "1", "pageSize": "200"}}
	b.ReportAllocs()
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			if err := c.Do(b.Context(), call).Err(); err != nil {
				b.Error(err)
			}
		}
	})
}
