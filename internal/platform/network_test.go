package platform_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/testutil/platformtest"
)

const (
	statusOK     = "HTTP/1.1 200 OK\r\n"
	gzipReply    = statusOK + "Content-Encoding: gzip\r\n\r\n"
	chunkedReply = statusOK + "Transfer-Encoding: chunked\r\n\r\n"
	wholeReply   = statusOK + "Content-Length: 16\r\n\r\n" + `{"success":true}`
	gzipHeader   = "\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff"
	emptyBlock   = "\x00\x00\x00\xff\xff" // of deflate, and not the last
)

// rawHandler reads a request, and then passes the raw connection to respond.
func rawHandler(respond func(net.Conn)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		conn, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			panic(err)
		}
		defer conn.Close()
		respond(conn)
	}
}

func TestReplyCutAtAnyByteIsUnknown(t *testing.T) {
	for name, reply := range map[string]string{
		"with a length": wholeReply,
		"chunked":       chunkedReply + "10\r\n" + `{"success":true}` + "\r\n0\r\n\r\n",
		"until closed":  statusOK + "\r\n" + `{"success":true}`,
		"gzip":          gzipReply + gzipped(`{"success":true}`),
	} {
		for _, reset := range []bool{false, true} {
			var arrivals atomic.Int32
			c := serve(t, platform.Config{Platform: platform.Kuaimai}, rawHandler(func(conn net.Conn) {
				fmt.Fprint(conn, reply[:arrivals.Add(1)-1])
				if reset {
					_ = conn.(*net.TCPConn).SetLinger(0)
				}
			}))
			for cut := range len(reply) {
				res := c.Do(t.Context(), write(platform.Kuaimai))
				equal(t, fmt.Sprintf("%s, cut at %d, reset %t", name, cut, reset), fmt.Sprint(classification(res), " ", res.Sent), "unknown true")
			}
			equal(t, "arrivals", int(arrivals.Load()), len(reply))
			if !reset {
				equal(t, name+", whole", c.Do(t.Context(), write(platform.Kuaimai)).Outcome, platform.OK)
			}
		}
	}
}

func TestResetDuringTheRequestIsUnknown(t *testing.T) {
	c := serve(t, platform.Config{Platform: platform.Kuaimai}, func(w http.ResponseWriter, _ *http.Request) {
		conn, _, _ := http.NewResponseController(w).Hijack()
		_ = conn.(*net.TCPConn).SetLinger(0)
		conn.Close()
	})
	call := write(platform.Kuaimai)
	call.Files = files{"img": {Content: make([]byte, 8<<20)}}
	equal(t, "outcome", c.Do(t.Context(), call).Outcome, platform.Unknown)
}

func TestEndlessReplyIsAbandoned(t *testing.T) {
	if testing.Short() {
		t.Skip("reads each reply up to the size limit")
	}
	// Each budget is the client's limit, and room for what the sockets hold.
	const forHeaders, forBody = 16 << 20, 72 << 20
	for name, tc := range map[string]struct {
		start, again string
		budget       int
		want         string
	}{
		"status line":        {"HTTP/1.1 200 ", "O", forHeaders, "unknown"},
		"one header":         {statusOK + "X-A: ", "a", forHeaders, "unknown"},
		"headers":            {statusOK, "X-A: a\r\n", forHeaders, "unknown"},
		"interim replies":    {"", "HTTP/1.1 102 Processing\r\n\r\n", forHeaders, "unknown"},
		"another protocol":   {"HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: a\r\n\r\n", "a", forHeaders, "unknown"},
		"trailers":           {chunkedReply + "0\r\n", "X-A: a\r\n", forHeaders, "unknown"},
		"chunk extensions":   {chunkedReply, "1;" + strings.Repeat("a", 1000) + "\r\n \r\n", forHeaders, "unknown"},
		"declared length":    {statusOK + "Content-Length: 9000000000000\r\n\r\n", " ", forHeaders, "unknown large"},
		"body":               {statusOK + "\r\n", " ", forBody, "unknown large"},
		"chunks":             {chunkedReply, "1000\r\n" + strings.Repeat(" ", 0x1000) + "\r\n", forBody, "unknown large"},
		"body of a 429":      {"HTTP/1.1 429 Slow Down\r\nRetry-After: 7\r\n\r\n", " ", forBody, "throttled 7s"},
		"gzip bomb":          {gzipReply, gzipped(strings.Repeat(" ", 1<<20)), forHeaders, "unknown large"},
		"empty gzip blocks":  {gzipReply + gzipHeader, emptyBlock, forBody, "unknown"},
		"empty gzip members": {gzipReply, gzipHeader + strings.Repeat(emptyBlock, 100) + gzipped("")[len(gzipHeader):], forBody, "unknown"},
	} {
		t.Run(name, func(t *testing.T) {
			taken := make(chan int, 1)
			c := serve(t, platform.Config{Platform: platform.Kuaimai}, rawHandler(func(conn net.Conn) {
				more := []byte(strings.Repeat(tc.again, 1+64<<10/len(tc.again)))
				total, err := io.WriteString(conn, tc.start)
				for ; err == nil && total < tc.budget; total += len(more) {
					_, err = conn.Write(more)
				}
				taken <- total
			}))
			res := c.Do(t.Context(), write(platform.Kuaimai))
			equal(t, "outcome", classification(res), tc.want)
			equal(t, "bytes kept", len(res.Body), 0)
			if total := <-taken; total >= tc.budget {
				t.Errorf("the client was still reading after %d MiB", total>>20)
			}
		})
	}
}

func TestSlowReplyEndsAtTheTimeout(t *testing.T) {
	for name, start := range map[string]string{
		"status line": "HTTP/1.1 200", "header": statusOK + "X-A:", "body": statusOK + "\r\n" + `{"success":true}`,
		"declared body": statusOK + "Content-Length: 1000\r\n\r\n", "gzip": gzipReply + gzipHeader + "\x00\xff\xff\x00\x00",
	} {
		synctest.Test(t, func(t *testing.T) {
			taken := make(chan int)
			c := serveInMemory(t, platform.Config{Platform: platform.Kuaimai}, rawHandler(func(conn net.Conn) {
				fmt.Fprint(conn, start)
				drops := 0
				for ; drops < 100; drops++ {
					time.Sleep(7 * time.Second)
					if _, err := io.WriteString(conn, " "); err != nil {
						break
					}
				}
				taken <- drops
			}))
			equal(t, name, classification(c.Do(t.Context(), write(platform.Kuaimai))), "unknown")
			equal(t, name+": bytes taken in 30 seconds", <-taken, 4)
		})
	}
}

func TestRedirectTargetGetsNothing(t *testing.T) {
	elsewhere := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the redirect was followed") }))
	defer elsewhere.Close()
	// Every platform would take this body for a success.
	const success = `{"success":true,"a_response":{},"code":20000}`
	for _, p := range []platform.Platform{platform.Kuaimai, platform.Taobao, platform.OPF, platform.Bool, platform.Yihuitong} {
		for _, status := range []int{301, 302, 303, 307, 308} {
			res := classify(t, platform.Config{Platform: p}, status, success, "Location", elsewhere.URL+"/?session="+token)
			equal(t, fmt.Sprint(p, status), classification(res), "unknown")
			equal(t, "names the cause", strings.Contains(res.Message, "redirect"), true)
			equal(t, "quotes the token", strings.Contains(res.Message, token), false)
		}
	}
}

func TestBadCertificateSendsNothing(t *testing.T) {
	var arrivals atomic.Int32
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		arrivals.Add(1)
		fmt.Fprint(w, `{"success":true}`)
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	roots := x509.NewCertPool()
	roots.AddCert(server.Certificate())
	do := func(transport *http.Transport) platform.Result {
		return platformtest.NewClient(t, platform.Config{Platform: platform.Kuaimai, Endpoint: server.URL}, platform.Connection{Transport: transport}).Do(t.Context(), write(platform.Kuaimai))
	}
	tooLate := func() time.Time { return server.Certificate().NotAfter.Add(time.Hour) }

	for name, transport := range map[string]*http.Transport{
		"unknown authority": nil,
		"expired":           {TLSClientConfig: &tls.Config{RootCAs: roots, Time: tooLate}},
		"another name":      {TLSClientConfig: &tls.Config{RootCAs: roots, ServerName: "gateway.invalid"}},
	} {
		res := do(transport)
		equal(t, name, fmt.Sprint(classification(res), " ", res.Sent), "retry false")
		equal(t, name+" names the cause", strings.Contains(res.Message, "certificate"), true)
	}
	equal(t, "arrivals", arrivals.Load(), 0)
	equal(t, "once trusted", do(&http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}).Outcome, platform.OK)
}
