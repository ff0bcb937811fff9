package sim_test

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const strangerPrefix = "stranger to "

// swapSeller gives a session the tokens of another seller while it has jobs, in one of the
// ways that an operator or a seller can. Later the operator notices, and repairs it.
func (sim *simulation) swapSeller() {
	a, s := sim.anySession()
	if sim.Session(a.name, s.name).Seller == nil {
		return // there is nobody yet whose session this is
	}
	var wrong sandbox.Session
	sim.locked(func() {
		s.stranger = cmp.Or(s.stranger, &session{name: strangerPrefix + s.name, dead: true})
		wrong = sim.Sandbox.AddSession(sandbox.Session{Platform: a.platform, Key: daemontest.Key, Name: s.stranger.name})
		sim.tokens[wrong.AccessToken] = true
		sim.tokens[wrong.RefreshToken] = true
		sim.counts["sellers swapped"]++
	})
	operations := sim.goodOperations(a, 4)
	operations[0].session = s
	sim.submit(operations)

	path := daemontest.SessionPath(a.name, s.name)
	way := pick(sim, "an import", "a checked import", "a code")
	sim.logEvent("%s/%s is given another seller's tokens by %s", a.name, s.name, way)
	var reply daemontest.Reply
	switch {
	case way == "a code" && a.platform == "taobao":
		reply = sim.Do("PUT "+path, fmt.Sprintf(`{"code":%q}`, sim.Sandbox.AuthCode(daemontest.Key, wrong.Name)))
	default:
		reply = sim.put(a, s.name, wrong, fmt.Sprintf(`,"check":%t`, way == "a checked import"))
	}
	sim.locked(func() { sim.checkSecrets("the reply to an import", reply.Body) })
	if reply.Status != http.StatusOK && !strings.Contains(reply.Body, "nothing uses them") {
		return // nothing was changed, so the session must live on without a repair
	}
	sim.locked(func() { s.dead = true })
	sim.advance(sim.randomDuration(time.Second, 2*day))
	sim.authorise(a, s)
}

// checkSeller checks an arriving call against P11: another seller's tokens are good only
// for learning whose they are.
func (sim *simulation) checkSeller(call *exchange) {
	isCheck := call.Method == "taobao.user.seller.get" || call.Method == "erp.warehouse.list.query"
	isTokenCall := call.Refresh || call.Method == "taobao.top.auth.token.create"
	if strings.HasPrefix(call.Session, strangerPrefix) && !isCheck && !isTokenCall {
		sim.violate("P11", call.app, "%s reached the shop of %s", call.Method, call.Session)
	}
}
