package sim_test

import (
	"bytes"
	"context"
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

// maxLag is the longest that a request takes to reach a gateway.
const maxLag = 15 * time.Millisecond

// weather is what is wrong with one gateway.
type weather struct {
	downUntil, proxyUntil, tightUntil, spentUntil time.Time

	toLose   int // replies
	troubles []period
}

type period struct{ from, to time.Time }

// trouble notes a period in which the daemon could not be expected to refresh.
func (a *app) trouble(from, to time.Time) { a.troubles = append(a.troubles, period{from, to}) }

// enforce gives the sandbox an app's present settings. w.mu is held.
func (w *world) enforce(a *app) {
	settings := sandbox.App{Platform: a.platform, Key: daemontest.Key, Secret: daemontest.Secret, TokenLife: a.life, RotateTokens: a.rotates}
	if time.Now().Before(a.tightUntil) {
		settings.Rate, settings.Ban = 1, 20*time.Second
	}
	if time.Now().Before(a.spentUntil) {
		settings.DailyQuota = 1
	}
	w.Sandbox.AddApp(settings)
}

// An exchange is a call in the sandbox's record, and what became of its reply.
type exchange struct {
	sandbox.Call
	app   *app
	reply *httptest.ResponseRecorder
	fate  string // of the reply
	heard bool
}

func (x *exchange) String() string {
	verdict := "done"
	if !x.Done {
		verdict = "refused: " + string(x.Refusal)
	}
	return fmt.Sprintf("    > %s/%s %s %s: %s, reply %s", x.app.name, x.Session, x.Method, x.Params["mark"], verdict, x.fate)
}

// A gateway is the network in front of the sandbox. It delays and loses replies
// itself, because the promises depend on which of them the daemon has heard.
type gateway struct {
	*world
	sandbox *sandbox.Sandbox
}

func (g gateway) ServeHTTP(rw http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	r.Header.Del("Accept-Encoding") // so that the checks can read the reply
	var lag time.Duration
	g.locked(func() { lag = time.Duration(g.noise.Int64N(int64(maxLag))) })
	time.Sleep(lag)

	x, delay := g.arrive(r)
	if x == nil {
		http.Error(rw, "<html>Service Unavailable</html>", http.StatusServiceUnavailable)
		return
	}
	heard := delay > 0 && answer(r.Context(), rw, x.reply, delay)
	g.locked(func() { g.conclude(x, heard) })
	if !heard {
		panic(http.ErrAbortHandler)
	}
}

// arrive has the sandbox judge a request. It returns nil if the request did not
// get that far, and how long the reply takes, or 0 if the connection is cut instead.
func (g gateway) arrive(r *http.Request) (*exchange, time.Duration) {
	g.mu.Lock()
	defer g.mu.Unlock()
	x := &exchange{reply: httptest.NewRecorder(), fate: "on its way"}
	for _, a := range g.apps {
		if strings.HasPrefix(r.URL.Path, "/"+a.platform) {
			x.app = a
		}
	}
	if time.Now().Before(x.app.proxyUntil) {
		return nil, 0
	}
	g.sandbox.ServeHTTP(x.reply, r)
	x.Call = g.last
	g.calls = append(g.calls, x)
	g.checkLimits(x)
	g.checkRefresh(x)
	g.checkWork(x)
	g.disturbRows(x)

	switch {
	case g.calm:
	case x.app.toLose > 0 && g.noise.IntN(2) == 0:
		x.app.toLose--
		return x, time.Duration(g.noise.IntN(2)) * time.Hour // cut, or left to time out
	case g.noise.IntN(10) == 0:
		return x, time.Duration(1 + g.noise.Int64N(int64(15*time.Second)))
	}
	return x, time.Duration(1 + g.noise.Int64N(int64(400*time.Millisecond)))
}

// answer reports whether the daemon took the reply.
func answer(ctx context.Context, rw http.ResponseWriter, reply *httptest.ResponseRecorder, delay time.Duration) bool {
	if !wait.For(ctx, nil, delay) {
		return false
	}
	maps.Copy(rw.Header(), reply.Header())
	rw.Header().Set("Date", time.Now().UTC().Format(http.TimeFormat))
	rw.WriteHeader(reply.Code)
	_, err := rw.Write(reply.Body.Bytes())
	return err == nil && http.NewResponseController(rw).Flush() == nil
}

func (w *world) conclude(x *exchange, heard bool) {
	if x.heard = heard; heard {
		x.fate = "heard after " + time.Since(x.At).Round(time.Millisecond).String()
		x.app.told(x)
	} else {
		x.fate = "lost"
		w.tally["lost replies"]++
		x.app.trouble(x.At, time.Now())
		w.loseTokens(x)
	}
	x.reply = nil
}
