package sim_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/internal/util/wait"
)

// maxLag is the longest that a request takes to reach the sandbox.
const maxLag = 15 * time.Millisecond

// platformFaults are the faults of one platform.
type platformFaults struct {
	downUntil, lowRateUntil, noQuotaUntil time.Time

	toLose      int // replies
	disruptions []period
}

type period struct{ from, to time.Time }

// addDisruption records a period in which the daemon could not be expected to refresh.
func (a *app) addDisruption(from, to time.Time) {
	a.disruptions = append(a.disruptions, period{from, to})
}

// applySettings gives the sandbox an app's current settings. sim.mu is held.
func (sim *simulation) applySettings(a *app) {
	settings := sandbox.App{
		Platform:     a.platform,
		Key:          daemontest.Key,
		Secret:       daemontest.Secret,
		TokenLife:    a.tokenLife,
		RotateTokens: a.rotates,
		ReadLag:      a.readLag,
	}
	if time.Now().Before(a.lowRateUntil) {
		settings.Rate = 1
		settings.Ban = 20 * time.Second
	}
	if time.Now().Before(a.noQuotaUntil) {
		settings.DailyQuota = 1
	}
	sim.Sandbox.AddApp(settings)
}

// An exchange is a call in the sandbox's log, and the status of its reply.
type exchange struct {
	sandbox.Call
	app         *app
	reply       *httptest.ResponseRecorder
	replyStatus string
	received    bool

	firewall  bool          // the request never reached the platform
	confirmed bool          // the reply says that the whole call was executed
	ambiguous bool          // the reply does not say whether the call was executed
	dateError time.Duration // of the Date header
}

// inspect fills in what the request and the reply show.
func (call *exchange) inspect() {
	if call.Platform == "opf" {
		call.Params = nil
		_ = json.Unmarshal([]byte(call.Body), &call.Params) // a probe has none
	}
	header := call.reply.Header()
	date, _ := http.ParseTime(header.Get("Date"))
	call.dateError = date.Sub(call.At.Truncate(time.Second))
	call.firewall = strings.HasPrefix(header.Get("Content-Type"), "text/html")
	isEcho := bytes.Contains(call.reply.Body.Bytes(), []byte(`"params"`))
	isShopReply := call.Params["ref"] != "" && call.reply.Code == http.StatusOK
	call.confirmed = call.Done && (isEcho || isShopReply)
	errorAfterExecution := call.Done && !call.confirmed && !call.Partial
	call.ambiguous = errorAfterExecution || call.firewall || call.reply.Code >= http.StatusInternalServerError
}

func (call *exchange) String() string {
	verdict := "done"
	if !call.Done {
		verdict = "refused: " + string(call.Refusal)
	}
	if call.firewall {
		verdict = "stopped by a firewall"
	}
	return fmt.Sprintf("    > %s/%s %s %s %s: %s, reply %s",
		call.app.name, call.Session, call.Method, call.Params["mark"]+call.Params["ref"], call.Params["defect"], verdict, call.replyStatus)
}

// A proxy is the network in front of the sandbox. It delays and loses replies
// itself, because the guarantees depend on which replies the daemon received.
type proxy struct {
	*simulation
	sandbox *sandbox.Sandbox
}

func (p proxy) ServeHTTP(rw http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return
	}
	if strings.HasPrefix(r.URL.Path, briefPath) {
		p.serveBrief(rw, r, string(body))
		return
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	r.Header.Del("Accept-Encoding") // so that the checks can read the reply
	var lag time.Duration
	p.locked(func() { lag = time.Duration(p.callRand.Int64N(int64(maxLag))) })
	time.Sleep(lag)

	call, delay := p.forward(r)
	received := delay > 0 && deliverReply(r.Context(), rw, call, delay)
	p.locked(func() { p.finishExchange(call, received) })
	if !received {
		panic(http.ErrAbortHandler)
	}
}

// forward passes a request to the sandbox. It also returns the reply's delay, or 0 to
// close the connection instead.
func (p proxy) forward(r *http.Request) (*exchange, time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	call := &exchange{reply: httptest.NewRecorder(), replyStatus: "pending"}
	for _, a := range p.apps {
		if strings.HasPrefix(r.URL.Path, "/"+a.platform) {
			call.app = a
		}
	}
	p.sandbox.ServeHTTP(call.reply, r)
	call.Call = p.lastCall
	call.inspect()
	p.calls = append(p.calls, call)
	if !call.firewall {
		p.checkLimits(call)
		p.checkRefresh(call)
		p.recordSessionFault(call)
	}
	p.checkSeller(call)
	p.checkOperation(call)
	p.changeRowsBetweenPages(call)

	switch mishap := p.checkShopWrite(call); {
	case mishap == replyCut:
		return call, 0
	case mishap == replyTimesOut:
		return call, time.Hour
	case p.faultsEnded:
	case call.app.toLose > 0 && p.callRand.IntN(2) == 0:
		call.app.toLose--
		return call, time.Duration(p.callRand.IntN(2)) * time.Hour // closed at once, or left to time out
	case p.callRand.IntN(10) == 0:
		return call, time.Duration(1 + p.callRand.Int64N(int64(15*time.Second)))
	}
	return call, time.Duration(1 + p.callRand.Int64N(int64(400*time.Millisecond)))
}

// deliverReply reports whether the daemon received the reply.
func deliverReply(ctx context.Context, rw http.ResponseWriter, call *exchange, delay time.Duration) bool {
	reply := call.reply
	if !wait.For(ctx, nil, delay) {
		return false
	}
	maps.Copy(rw.Header(), reply.Header())
	rw.Header().Set("Date", time.Now().Add(call.dateError).UTC().Format(http.TimeFormat))
	rw.WriteHeader(reply.Code)
	_, err := rw.Write(reply.Body.Bytes())
	return err == nil && http.NewResponseController(rw).Flush() == nil
}

func (sim *simulation) finishExchange(call *exchange, received bool) {
	call.received = received
	if received {
		call.replyStatus = "received after " + time.Since(call.At).Round(time.Millisecond).String()
		call.app.recordReply(call)
		sim.sellAfter(call)
	} else {
		call.replyStatus = "lost"
		sim.counts["lost replies"]++
		call.app.addDisruption(call.At, time.Now())
		sim.loseTokens(call)
	}
	call.reply = nil
}
