package platforms_test

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"
)

// A platform is one platform's wire format and rules.
type platform struct {
	name       string
	host, path string // of the default endpoint; no test calls that host
	settings   string // of the app, in TOML
	// tokenHost is the host that token calls must go to.
	tokenHost         string
	read, write, list string // methods, as a job names them

	flat   bool // business parameters travel as text, not as one JSON value
	inBody bool // a job gives them as its body
	sorted bool // the keys of the JSON must be sorted
	short  bool // its numbers must have no trailing zeros

	tokens    tokenPolicy
	maxWindow time.Duration // of the order list; 0 if there is no limit
	maxPage   int

	// decode reads a request, and checks its address and signature.
	decode  func(r *request) call
	success string // the reply to a write
	faults  map[fault]reply
	grant   func(c call, g grant) string
	// orders answers the order list, and the order's own call if there is one.
	orders func(m *mock, c call) string
	// refundCalls answers the methods that read refunds.
	refundCalls refundCalls
	stockCalls  stockCalls
	// listsByApplication is set if a refund keeps its place in the list when it changes.
	listsByApplication bool
	// saleRow and refundRow write what the shop's books hold as the platform does.
	saleRow   func(sale) string
	refundRow func(refund) string
}

type refundCalls map[string]func(m *mock, c call) string

type fault string

const (
	badToken      fault = "refused token"
	badRefresh    fault = "dead refresh token"
	badCode       fault = "bad code"
	rateLimit     fault = "rate limit"
	quota         fault = "quota"
	badSignature  fault = "bad signature"
	badTimestamp  fault = "bad timestamp"
	badKey        fault = "bad app key"
	platformError fault = "platform error"
	unknownCode   fault = "unknown code"
	innerFailure  fault = "failure inside a success"
)

type reply struct {
	status int
	body   string
}

func ok(body string) reply { return reply{http.StatusOK, body} }

type kind int

const (
	business kind = iota
	exchange
	refresh
	obtain
)

// A call is a request, in terms that all platforms share.
type call struct {
	kind   kind
	method string
	token  string // the access token, the refresh token or the code
	params values
	json   string // the business parameters, unless they are flat
}

// A mock serves one platform. It fails the test if a request breaks the platform's rules.
type mock struct {
	*platform
	t *testing.T

	mu    sync.Mutex // guards the fields below; never held while time passes
	calls []call
	done  []call // the writes that were executed
	// intercept, if set, may answer a call in the platform's place. Status 0 lets it pass.
	intercept func(r *request, c call) reply
	issuer
	shop
	shelves
}

func (m *mock) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return
	}
	answer, delay := m.answer(newRequest(r, string(body)))
	time.Sleep(delay)
	w.WriteHeader(answer.status)
	_, _ = io.WriteString(w, answer.body)
}

func (m *mock) answer(r *request) (reply, time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if r.Method == http.MethodHead {
		return ok(""), 0 // a probe
	}
	c := m.decode(r)
	host := apiHost
	if c.kind != business {
		host = cmp.Or(m.tokenHost, apiHost)
	}
	r.want("host", r.Host, host)
	if len(r.problems) > 0 {
		m.t.Errorf("%s %s %s: %s", r.Method, r.URL, r.body, strings.Join(r.problems, "; "))
		return reply{http.StatusBadRequest, "malformed"}, 0
	}
	m.calls = append(m.calls, c)
	delay := 40 * time.Millisecond
	if len(m.calls)%7 == 0 {
		delay = 6 * time.Second
	}
	if m.intercept != nil {
		if answer := m.intercept(r, c); answer.status != 0 {
			return answer, delay
		}
	}
	return m.execute(c), delay
}

func (m *mock) execute(c call) reply {
	switch {
	case c.kind != business:
		g, refusal := m.issue(c)
		if refusal != "" {
			return m.faults[refusal]
		}
		return ok(m.grant(c, g))
	case m.tokens.life > 0 && !m.accepts(c.token):
		return m.faults[badToken]
	case c.method == m.write:
		m.done = append(m.done, c)
		return ok(m.success)
	case c.method == m.list, c.method == m.read:
		return ok(m.orders(m, c))
	case m.refundCalls[c.method] != nil:
		return ok(m.refundCalls[c.method](m, c))
	case m.stockCalls[c.method] != nil:
		return ok(m.stockCalls[c.method](m, c))
	}
	m.t.Errorf("the method %q does not exist", c.method)
	return m.faults[unknownCode]
}

func (m *mock) locked(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f()
}

// always answers every call that match selects with answer.
func (m *mock) always(match func(call) bool, answer func(*request) reply) {
	m.locked(func() {
		m.intercept = func(r *request, c call) reply {
			if !match(c) {
				return reply{}
			}
			return answer(r)
		}
	})
}

// once answers the next call that match selects with answer.
func (m *mock) once(match func(call) bool, answer reply) {
	m.always(match, func(*request) reply {
		m.intercept = nil
		return answer
	})
}

func (m *mock) heal() { m.locked(func() { m.intercept = nil }) }

func (m *mock) count(match func(call) bool) int {
	m.mu.Lock()
	defer m.mu.Unlock()
	n := 0
	for _, c := range m.calls {
		if match(c) {
			n++
		}
	}
	return n
}

func (m *mock) executed() []call {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.done
}

func (m *mock) isWrite(c call) bool { return c.method == m.write }

func isTokenCall(c call) bool { return c.kind != business }

// require fails the test if a call breaks one of the platform's rules.
func (m *mock) require(holds bool, c call, rule string) {
	if !holds {
		m.t.Errorf("%s %v: %s", c.method, c.params, rule)
	}
}

// errorReplies returns a function that fills in the platform's form of an error.
func errorReplies(status int, format string) func(...any) reply {
	return func(args ...any) reply { return reply{status, fmt.Sprintf(format, args...)} }
}
