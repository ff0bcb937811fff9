package sim_test

import (
	"fmt"
	"slices"
	"strings"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const (
	margin = 7 * day // the default of refresh.margin
	// timeToRefresh is enough for one refresh: the refresh cooldown may last an hour,
	// and the first attempt may only correct the clock.
	timeToRefresh = 2*time.Hour + 30*time.Minute
)

type session struct {
	name        string
	file        sandbox.Session // the tokens that the operator was given
	importedAt  time.Time
	isImporting bool      // until the daemon answers, it has only the old tokens
	refreshedAt time.Time // the last request
	dead        bool      // invalid, for a reason outside the daemon's control

	// The sandbox has refused these tokens though they are valid, since it last issued any.
	accessRefused, refreshRefused bool
	stranger                      *session // another seller, whose tokens the operator sometimes mistakes for these
}

func (a *app) session(name string) *session {
	if owner, isStranger := strings.CutPrefix(name, strangerPrefix); isStranger {
		return a.session(owner).stranger
	}
	return a.sessions[slices.IndexFunc(a.sessions, func(s *session) bool { return s.name == name })]
}

func (sim *simulation) anySession() (*app, *session) {
	a := pick(sim, sim.apps[:2]...)
	return a, pick(sim, a.sessions...)
}

// authorise simulates an operator who gets new tokens and imports them.
func (sim *simulation) authorise(a *app, s *session) {
	sim.logEvent("%s/%s gets new tokens", a.name, s.name)
	sim.locked(func() {
		s.file = sim.Sandbox.AddSession(sandbox.Session{Platform: a.platform, Key: daemontest.Key, Name: s.name})
		s.dead = false
		s.accessRefused = false
		s.refreshRefused = false
		s.importedAt, s.isImporting = time.Now(), true
		sim.tokens[s.file.AccessToken] = true
		sim.tokens[s.file.RefreshToken] = true
	})
	reply := sim.put(a, s.name, s.file, "")
	if strings.Contains(reply.Body, "its seller is not known") {
		reply = sim.put(a, s.name, s.file, `,"replace":true`) // as the message says
	}
	if reply.Status/100 != 2 {
		sim.t.Fatalf("the seller's own tokens are refused: %s", reply.Body)
	}
	sim.locked(func() { s.isImporting = false })
}

func (sim *simulation) put(a *app, name string, tokens sandbox.Session, more string) daemontest.Reply {
	return sim.Do("PUT "+daemontest.SessionPath(a.name, name), fmt.Sprintf(`{"access_token":%q,"refresh_token":%q,"expires_at":%q%s}`,
		tokens.AccessToken, tokens.RefreshToken, tokens.ExpiresAt.Format(time.RFC3339Nano), more))
}

func (sim *simulation) replaceDeadSessions() {
	for _, a := range sim.apps {
		for _, s := range a.sessions {
			var dead bool
			sim.locked(func() { dead = s.dead })
			if dead {
				sim.authorise(a, s)
			}
		}
	}
	sim.replaceDeadBrief()
}

// importAgain imports a session's original tokens again, often during a refresh.
func (sim *simulation) importAgain() {
	a, s := sim.anySession()
	if sim.eventRand.IntN(2) == 0 {
		sim.refresh(a, s)
		sim.advance(sim.randomDuration(time.Millisecond, time.Second))
	}
	sim.logEvent("%s/%s is imported again", a.name, s.name)
	sim.Import(a.name, s.name, s.file)
}

func (sim *simulation) refreshManually() { sim.refresh(sim.anySession()) }

func (sim *simulation) refresh(a *app, s *session) {
	n := 1 + sim.eventRand.IntN(3)
	sim.logEvent("%d callers ask to refresh %s/%s", n, a.name, s.name)
	for range n {
		sim.callers.Go(func() {
			reply := sim.Do("POST "+daemontest.SessionPath(a.name, s.name)+"/refresh", "")
			sim.locked(func() { sim.checkSecrets("the reply to a refresh", reply.Body) })
		})
	}
	synctest.Wait()
}

func (sim *simulation) revoke() {
	a, s := sim.anySession()
	sim.logEvent("%s/%s is revoked", a.name, s.name)
	sim.locked(func() {
		sim.Sandbox.Revoke(a.platform, daemontest.Key, s.name)
		s.dead = true
	})
}

// checkRefresh checks an arriving call against P2, and against the part of P1 which
// says that the daemon never loses a valid token.
func (sim *simulation) checkRefresh(call *exchange) {
	if !call.Refresh {
		return
	}
	a := call.app
	s := call.app.session(call.Session)
	sim.counts["refreshes"]++
	if gap := call.At.Sub(s.refreshedAt); gap < time.Hour && !sim.elapsedTimeUnknown(s.refreshedAt) {
		sim.violate("P2", a, "two refreshes of %s/%s came %s apart", a.name, s.name, gap)
	}
	s.refreshedAt = call.At

	sim.checkExpiries()
	if call.Refusal == sandbox.RefusedSession && !s.dead && !s.isImporting && call.At.Sub(s.importedAt) > maxLag {
		sim.violate("P1", a, "the daemon has lost the valid tokens of %s/%s", a.name, s.name)
	}
	current, _ := sim.Sandbox.Session(a.platform, daemontest.Key, s.name)
	sim.tokens[current.AccessToken] = true
	sim.tokens[current.RefreshToken] = true
}

// recordSessionFault records what an injected fault has done to a session.
func (sim *simulation) recordSessionFault(call *exchange) {
	a := call.app
	if call.Session == "" {
		return
	}
	s := a.session(call.Session)
	injected := call.Refusal == sandbox.RefusedFault
	switch {
	case call.Refresh && call.Done:
		s.accessRefused = false
		s.refreshRefused = false
		current, _ := sim.Sandbox.Session(a.platform, daemontest.Key, s.name)
		if current.ExpiresAt.Sub(call.At) < a.tokenLife {
			a.addDisruption(call.At, call.At) // the expiry did not move, so the daemon must start again
		}
	case injected && call.Refresh && strings.Contains(call.reply.Body.String(), "Invalid session"):
		s.refreshRefused = true
	case injected && call.Params["defect"] == string(invalidSession):
		s.accessRefused = true
	}
	// The daemon cannot tell this from a revoked session.
	s.dead = s.dead || s.accessRefused && s.refreshRefused
}

// loseTokens exempts a session from P1 if its only valid tokens were in a lost reply.
func (sim *simulation) loseTokens(call *exchange) {
	if call.Refresh && call.Done && call.app.rotates {
		call.app.session(call.Session).dead = true
		sim.counts["excused: rotated tokens in a lost reply"]++
	}
}

// checkExpiries checks the sessions against P1. An expiry is excused only if the
// daemon did not have enough time to refresh within the margin.
func (sim *simulation) checkExpiries() {
	for _, a := range sim.apps {
		for _, s := range a.sessions {
			current, ok := sim.Sandbox.Session(a.platform, daemontest.Key, s.name)
			if !ok || s.dead || time.Now().Before(current.ExpiresAt) {
				continue
			}
			s.dead = true
			if s.refreshRefused {
				sim.counts["excused: refresh token refused"]++
				continue
			}
			sim.counts["excused: no chance to refresh"]++
			refreshWindow := period{current.ExpiresAt.Add(-min(margin, a.tokenLife/3)), current.ExpiresAt}
			healthy := a.longestHealthyPeriod(refreshWindow)
			if healthy.to.Sub(healthy.from) >= timeToRefresh {
				sim.violate("P1", a, "%s/%s expired at %s, though nothing was wrong from %s", a.name, s.name, formatTime(current.ExpiresAt), healthy)
			}
		}
	}
}

func (p period) String() string { return fmt.Sprint(formatTime(p.from), " to ", formatTime(p.to)) }

func (a *app) longestHealthyPeriod(within period) (longest period) {
	disruptions := append(slices.Clone(a.disruptions), period{within.to, within.to})
	if a.startSkew < 0 {
		disruptions = append(disruptions, period{a.startedAt, within.to})
	}
	slices.SortFunc(disruptions, func(p, q period) int { return p.from.Compare(q.from) })
	from := within.from
	for _, p := range disruptions {
		if p.from.After(within.to) {
			break
		}
		if p.from.Sub(from) > longest.to.Sub(longest.from) {
			longest = period{from, p.from}
		}
		if p.to.After(from) {
			from = p.to
		}
	}
	return longest
}
