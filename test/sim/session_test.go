package sim_test

import (
	"fmt"
	"slices"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const (
	margin = 7 * day // the default of refresh.margin
	// fairChance is enough for a refresh: the gate may be shut for an hour, and the
	// first try may only correct the clock.
	fairChance = 2*time.Hour + 30*time.Minute
)

type session struct {
	name        string
	file        sandbox.Session // the tokens that the operator was given
	importedAt  time.Time
	refreshedAt time.Time // the last request
	dead        bool      // through no fault of the daemon
}

func (a *app) session(name string) *session {
	return a.sessions[slices.IndexFunc(a.sessions, func(s *session) bool { return s.name == name })]
}

func (w *world) anySession() (*app, *session) {
	a := pick(w, w.apps[:2]...)
	return a, pick(w, a.sessions...)
}

// authorise has the operator get new tokens and import them.
func (w *world) authorise(a *app, s *session) {
	w.note("%s/%s gets new tokens", a.name, s.name)
	w.locked(func() {
		s.file = w.Sandbox.AddSession(sandbox.Session{Platform: a.platform, Key: daemontest.Key, Name: s.name})
		s.dead, s.importedAt = false, time.Now()
		w.tokens[s.file.AccessToken], w.tokens[s.file.RefreshToken] = true, true
	})
	w.Import(a.name, s.name, s.file)
}

func (w *world) replaceDeadSessions() {
	for _, a := range w.apps {
		for _, s := range a.sessions {
			var dead bool
			w.locked(func() { dead = s.dead })
			if dead {
				w.authorise(a, s)
			}
		}
	}
}

// importAgain imports the file that a session began with, often amid a refresh.
func (w *world) importAgain() {
	a, s := w.anySession()
	if w.dice.IntN(2) == 0 {
		w.refresh(a, s)
		w.pass(w.span(time.Millisecond, time.Second))
	}
	w.note("%s/%s is imported again", a.name, s.name)
	w.Import(a.name, s.name, s.file)
}

func (w *world) refreshByHand() { w.refresh(w.anySession()) }

func (w *world) refresh(a *app, s *session) {
	n := 1 + w.dice.IntN(3)
	w.note("%d callers ask to refresh %s/%s", n, a.name, s.name)
	for range n {
		w.callers.Go(func() {
			reply := w.Do("POST "+daemontest.SessionPath(a.name, s.name)+"/refresh", "")
			w.locked(func() { w.checkSecrets("the reply to a refresh", reply.Body) })
		})
	}
	synctest.Wait()
}

func (w *world) revoke() {
	a, s := w.anySession()
	w.note("%s/%s is revoked", a.name, s.name)
	w.locked(func() {
		w.Sandbox.Revoke(a.platform, daemontest.Key, s.name)
		s.dead = true
	})
}

// checkRefresh holds an arriving call to P2, and to the half of P1 which says
// that the daemon never loses a live token.
func (w *world) checkRefresh(x *exchange) {
	if !x.Refresh {
		return
	}
	a, s := x.app, x.app.session(x.Session)
	w.tally["refreshes"]++
	if gap := x.At.Sub(s.refreshedAt); gap < time.Hour && !w.timeWasLost(s.refreshedAt) {
		w.broken("P2", a, "two refreshes of %s/%s came %s apart", a.name, s.name, gap)
	}
	s.refreshedAt = x.At

	w.checkLapses()
	if x.Refusal == sandbox.RefusedSession && !s.dead && x.At.Sub(s.importedAt) > maxLag {
		w.broken("P1", a, "the daemon has lost the live tokens of %s/%s", a.name, s.name)
	}
	now, _ := w.Sandbox.Session(a.platform, daemontest.Key, s.name)
	w.tokens[now.AccessToken], w.tokens[now.RefreshToken] = true, true
}

// loseTokens ends P1 for a session whose only live tokens were in a lost reply.
func (w *world) loseTokens(x *exchange) {
	if x.Refresh && x.Done && x.app.rotates {
		x.app.session(x.Session).dead = true
		w.tally["excused: rotated tokens in a lost reply"]++
	}
}

// checkLapses holds the sessions to P1. A lapse is excused only if the daemon had
// no fair chance to refresh within the margin.
func (w *world) checkLapses() {
	for _, a := range w.apps {
		for _, s := range a.sessions {
			held, ok := w.Sandbox.Session(a.platform, daemontest.Key, s.name)
			if !ok || s.dead || time.Now().Before(held.ExpiresAt) {
				continue
			}
			s.dead = true
			w.tally["excused: no chance to refresh"]++
			if calm := a.longestCalm(period{held.ExpiresAt.Add(-min(margin, a.life/3)), held.ExpiresAt}); calm.to.Sub(calm.from) >= fairChance {
				w.broken("P1", a, "%s/%s lapsed at %s, though nothing was wrong from %s", a.name, s.name, stamp(held.ExpiresAt), calm)
			}
		}
	}
}

func (p period) String() string { return fmt.Sprint(stamp(p.from), " to ", stamp(p.to)) }

func (a *app) longestCalm(within period) (longest period) {
	troubles := append(slices.Clone(a.troubles), period{within.to, within.to})
	if a.misled < 0 {
		troubles = append(troubles, period{a.misledSince, within.to})
	}
	slices.SortFunc(troubles, func(p, q period) int { return p.from.Compare(q.from) })
	from := within.from
	for _, p := range troubles {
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
