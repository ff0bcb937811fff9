package stock_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A fate is what happens to a call between the daemon and the platform.
type fate string

const (
	answered fate = "answered"
	refused  fate = "refused" // with a 503, and not executed
	dropped  fate = "reply lost"
	hung     fate = "reply never sent"
	late     fate = "landed late" // after a 504
)

// A call is a request on its way. The simulation causes the faults itself, because
// the model must know which replies reached the daemon.
type call struct {
	request *http.Request
	body    []byte
	params  url.Values
	fate    fate
	delay   time.Duration // each way
	landing time.Duration // of a late write
}

func (c *call) isWrite() bool { return strings.HasSuffix(c.params.Get("method"), ".quantity.update") }

func (sim *simulation) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return
	}
	c := &call{request: r.Clone(context.Background()), body: body}
	c.params, _ = url.ParseQuery(string(body)) // the sandbox refuses a malformed one
	maps.Copy(c.params, r.URL.Query())
	sim.locked(func() { sim.chooseFate(c) })
	time.Sleep(c.delay)
	switch c.fate {
	case refused:
		w.WriteHeader(http.StatusServiceUnavailable)
		return
	case late:
		time.AfterFunc(c.landing, func() { sim.execute(c) })
		w.WriteHeader(http.StatusGatewayTimeout)
		return
	case answered, dropped, hung:
	}
	reply, settle := sim.execute(c)
	time.Sleep(c.delay)
	if c.fate == hung {
		<-r.Context().Done()
	}
	if c.fate != answered || r.Context().Err() != nil {
		panic(http.ErrAbortHandler)
	}
	maps.Copy(w.Header(), reply.Header())
	w.WriteHeader(reply.Code)
	_, _ = w.Write(reply.Body.Bytes())

	// What a reply says is lost too if the daemon is killed before it is stored.
	repliedAt := time.Now()
	time.AfterFunc(time.Second, func() {
		sim.locked(func() {
			if sim.lastKill.Before(repliedAt) {
				settle()
			}
		})
	})
}

func (sim *simulation) chooseFate(c *call) {
	c.fate, c.delay = answered, time.Duration(20+sim.faultRand.IntN(200))*time.Millisecond
	switch {
	case c.request.URL.Path == "/kuaimai" && time.Now().Before(sim.erpDown),
		c.params.Get("warehouseId") == "2" && time.Now().Before(sim.warehouseDown):
		c.fate = refused
	case c.isWrite() && sim.writesMeet != "":
		c.fate, c.landing = sim.writesMeet, time.Minute
	case sim.stormy && !strings.HasSuffix(c.params.Get("method"), ".refresh"): // the year loses those replies
		switch n := sim.faultRand.IntN(100); {
		case n < 4:
			c.fate = refused
		case n < 8:
			c.fate = dropped
		case n < 9:
			c.fate = hung
		case n < 15 && c.isWrite():
			c.fate, c.landing = late, time.Duration(1+sim.faultRand.IntN(120))*time.Second
		}
	}
	if c.isWrite() && c.fate != answered {
		for l, quantity := range sim.members(c) {
			l.lastCall, l.metFault = time.Now(), true
			l.note("a write of %d will be: %s", quantity, c.fate)
		}
	}
}

// After a step of the clock, a call has the wrong time, or is overtaken by a refresh that the step made due.
var refusalOfAStep = regexp.MustCompile(`"msg":"Invalid (timestamp|session)"`)

// execute passes a call to the sandbox, and judges it. settle is to be called if the daemon has the reply.
func (sim *simulation) execute(c *call) (reply *httptest.ResponseRecorder, settle func()) {
	sim.mu.Lock()
	defer sim.mu.Unlock()
	reply = httptest.NewRecorder()
	c.request.Body = io.NopCloser(bytes.NewReader(c.body))
	sim.Sandbox.ServeHTTP(reply, c.request)
	var paid []*listing
	switch {
	case c.request.URL.Path != "/taobao":
	case sim.clockWasSet && refusalOfAStep.Match(reply.Body.Bytes()):
	case strings.Contains(reply.Body.String(), "error_response"):
		sim.t.Errorf("%s is refused: %s", c.params.Get("method"), reply.Body)
	case c.isWrite():
		paid = sim.written(c)
	default:
		paid = sim.read(c, reply.Body.String())
	}
	executedAt := time.Now()
	return reply, func() {
		for _, l := range paid {
			if l.debts > 0 && l.owedSince.Before(executedAt) {
				l.debts--
				l.note("debts: %d", l.debts)
			}
		}
	}
}

// written judges a write, and returns the listings that it has brought to their target.
func (sim *simulation) written(c *call) (paid []*listing) {
	delay := inFlight
	if sim.fromERP {
		delay = erpDelay
	}
	for l, quantity := range sim.members(c) {
		sim.writes++
		l.note("write, %s: %d to %d", c.fate, l.quantity, quantity)
		if c.fate == late {
			if quantity < min(l.target(), l.quantity) { // it has undone a later write
				l.debts, l.owedSince = min(l.debts+1, 2), time.Now()
			}
			l.undone = l.intact && quantity < l.target() && l.quantity-quantity > fewSales
			l.intact = l.intact && quantity >= l.target()
		} else if objection := l.objection(quantity, delay); objection != "" {
			l.fail(sim.t, fmt.Sprintf("%d is written, but %s", quantity, objection))
			continue
		} else {
			l.reads, l.undone = nil, false
		}
		l.quantity, l.lastCall, l.wasSold = quantity, time.Now(), false
		if quantity == l.target() {
			paid = append(paid, l)
		}
	}
	return paid
}

var idInReply = regexp.MustCompile(`"(num_iid|sku_id)":"?(\d+)`)

// read notes what a reply shows, and returns the listings that it proves to need no raise.
func (sim *simulation) read(c *call, reply string) (paid []*listing) {
	shown := map[string]bool{}
	for _, match := range idInReply.FindAllStringSubmatch(reply, -1) {
		shown[match[1]+match[2]] = true
	}
	shop := sim.shopOf(c)
	for _, l := range sim.listings {
		if l.shop != shop || !shown[fmt.Sprint("num_iid", l.item)] || (l.sku != 0 && !shown[fmt.Sprint("sku_id", l.sku)]) {
			continue
		}
		l.reads = append(l.reads, timed{time.Now(), l.quantity})
		l.note("%s: %d", c.params.Get("method"), l.quantity)
		knowsTarget := time.Since(l.owedSince) > inFlight
		if sim.fromERP {
			knowsTarget = time.Since(later(l.owedSince, sim.upSince)) > erpDelay
		}
		// In a storm the daemon may drop a page, because the rest of its read has failed.
		if l.debts > 0 && knowsTarget && !sim.stormy && l.quantity >= l.target() && time.Since(l.lastCall) > 3*time.Minute {
			paid = append(paid, l)
		}
	}
	return paid
}

func (sim *simulation) shopOf(c *call) string {
	for _, name := range sim.shops {
		if s, _ := sim.Sandbox.Session("taobao", c.params.Get("app_key"), name); s.AccessToken == c.params.Get("session") {
			return name
		}
	}
	return ""
}

// members returns the quantity that a write gives to each listing.
func (sim *simulation) members(c *call) map[*listing]int64 {
	pairs := c.params.Get("skuid_quantities")
	if pairs == "" {
		pairs = c.params.Get("sku_id") + ":" + c.params.Get("quantity")
	}
	members := map[*listing]int64{}
	for pair := range strings.SplitSeq(pairs, ";") {
		sku, quantity, _ := strings.Cut(pair, ":")
		l := sim.find(sim.shopOf(c), number(c.params.Get("num_iid")), number(sku))
		if l == nil {
			sim.t.Errorf("a write names a listing that does not exist: %v", c.params)
			continue
		}
		members[l] = number(quantity)
	}
	return members
}

// number returns 0 for a parameter that is missing.
func number(text string) int64 {
	n, _ := strconv.ParseInt(text, 10, 64)
	return n
}
