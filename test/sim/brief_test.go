package sim_test

import (
	"crypto/rand"
	"fmt"
	"io"
	mathrand "math/rand/v2"
	"net/http"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/internal/util/wait"
)

const (
	briefPath = "/brief"
	briefLife = 2 * time.Hour
	// briefMargin is the app's refresh.margin. The default would cost a third more refreshes.
	briefMargin = 10 * time.Minute
	// timeToRefreshBrief is enough for a few attempts, with their back-off.
	timeToRefreshBrief = 5 * time.Minute
)

// A briefApp is an app whose token lives for two hours, and whose refresh token works
// once. It is also the platform that testdata/brief.toml describes. sim.mu guards it.
type briefApp struct {
	app
	toml    string
	rand    *mathrand.Rand
	current sandbox.Session
	spent   map[string]bool // the refresh tokens whose successor the daemon has received
	dead    bool            // for a reason outside the daemon's control
}

func newBriefApp(t *testing.T, seed uint64) *briefApp {
	description, err := filepath.Abs("testdata/brief.toml")
	if err != nil {
		t.Fatal(err)
	}
	const format = "[apps.brief]\nplatform_file = %q\nendpoint = \"http://127.0.0.1:1%s\"\nkey = %q\nsecret = %q\nrefresh.margin = %q\n"
	return &briefApp{
		app:   app{name: "brief"},
		toml:  fmt.Sprintf(format, description, briefPath, daemontest.Key, daemontest.Secret, briefMargin),
		rand:  mathrand.New(mathrand.NewPCG(seed, 3)),
		spent: map[string]bool{},
	}
}

// issueBrief ends the current tokens, and makes new ones. sim.mu is held.
func (sim *simulation) issueBrief() sandbox.Session {
	issued := sandbox.Session{AccessToken: rand.Text(), RefreshToken: rand.Text(), ExpiresAt: time.Now().Add(briefLife)}
	sim.brief.current = issued
	sim.tokens[issued.AccessToken] = true
	sim.tokens[issued.RefreshToken] = true
	return issued
}

func (sim *simulation) authoriseBrief() {
	sim.logEvent("brief/main gets new tokens")
	var issued sandbox.Session
	sim.locked(func() {
		issued = sim.issueBrief()
		sim.brief.dead = false
	})
	sim.Import("brief", "main", issued)
}

func (sim *simulation) replaceDeadBrief() {
	var dead bool
	sim.locked(func() { dead = sim.brief.dead })
	if dead {
		sim.authoriseBrief()
	}
}

func (sim *simulation) serveBrief(rw http.ResponseWriter, r *http.Request, body string) {
	sent, isRefresh := strings.CutPrefix(body, "refresh_token=")
	if !isRefresh {
		sim.locked(func() {
			if r.Header.Get("Authorization") != "Bearer "+sim.brief.current.AccessToken {
				rw.WriteHeader(http.StatusUnauthorized)
			}
		})
		_, _ = io.WriteString(rw, "{}")
		return
	}
	status, reply, delay := sim.refreshBrief(sent, r.Header.Get("X-Time"))
	received := wait.For(r.Context(), nil, delay)
	if received {
		rw.Header().Set("Content-Length", strconv.Itoa(len(reply)))
		rw.WriteHeader(status)
		_, err := io.WriteString(rw, reply)
		received = err == nil && http.NewResponseController(rw).Flush() == nil
	}
	sim.locked(func() {
		switch {
		case status != http.StatusOK:
		case received:
			sim.brief.spent[sent] = true
			sim.brief.clockCorrected()
		default:
			sim.brief.dead = true
			sim.counts["excused: single-use token in a lost reply"]++
		}
	})
}

// refreshBrief checks a refresh request, and returns the reply and its delay.
func (sim *simulation) refreshBrief(sent, timestamp string) (status int, reply string, delay time.Duration) {
	sim.mu.Lock()
	defer sim.mu.Unlock()
	b := sim.brief
	sim.checkBriefExpiry()
	delay = time.Duration(1 + b.rand.Int64N(int64(2*time.Second)))
	sentAt, _ := strconv.ParseInt(timestamp, 10, 64) // 0 is stale
	switch {
	case b.spent[sent]:
		sim.violate("P1", &b.app, "a single-use refresh token was sent again, though its successor had been received")
		return http.StatusUnauthorized, `{"error":"spent"}`, delay
	case time.Since(time.Unix(sentAt, 0)).Abs() > time.Minute:
		return http.StatusBadRequest, `{"error":"stale"}`, delay
	case sent != b.current.RefreshToken:
		return http.StatusUnauthorized, `{"error":"unknown"}`, delay
	case !sim.faultsEnded && b.rand.IntN(50) == 0:
		sim.counts["single-use refreshes put off"]++
		return http.StatusServiceUnavailable, "", delay
	}
	sim.counts["single-use refreshes"]++
	issued := sim.issueBrief()
	reply = fmt.Sprintf(`{"access_token":%q,"refresh_token":%q,"expires_in":%.0f}`, issued.AccessToken, issued.RefreshToken, briefLife.Seconds())
	return http.StatusOK, reply, delay
}

// checkBriefExpiry checks the session against P1. A lapse is excused only if the daemon
// has had no time to refresh since the margin began. sim.mu is held.
func (sim *simulation) checkBriefExpiry() {
	b := sim.brief
	expiry := b.current.ExpiresAt
	if b.dead || time.Now().Before(expiry) {
		return
	}
	healthy := b.longestHealthyPeriod(period{expiry.Add(-briefMargin), time.Now()})
	if healthy.to.Sub(healthy.from) >= timeToRefreshBrief {
		sim.violate("P1", &b.app, "brief/main expired at %s, though nothing was wrong from %s", formatTime(expiry), healthy)
	}
}

// auditBrief checks that the daemon holds the platform's current token.
func (sim *simulation) auditBrief() {
	result := daemontest.Must[apitypes.CallResult](sim.Env, "POST /v1/call", `{"app":"brief","method":"GET /me"}`)
	if result.Outcome != "ok" {
		sim.t.Errorf("a call of brief/main ends with %+v", result.Error)
	}
}
