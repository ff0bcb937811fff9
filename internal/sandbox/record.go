package sandbox

import (
	"slices"
	"time"
)

// Refusal is why a gateway did not carry a call out.
type Refusal string

// The reasons for a refusal.
const (
	RefusedRequest   Refusal = "request"   // malformed, or a parameter is missing or wrong
	RefusedKey       Refusal = "key"       // no such app
	RefusedSignature Refusal = "signature" // not signed with the app's secret
	RefusedTimestamp Refusal = "timestamp" // unreadable, or too far from the gateway's clock
	RefusedNonce     Refusal = "nonce"     // used before
	RefusedBan       Refusal = "ban"       // sent during a ban that an earlier call started
	RefusedQuota     Refusal = "quota"     // the day's calls are spent
	RefusedRate      Refusal = "rate"      // over the app's or the method's rate
	RefusedFault     Refusal = "fault"     // struck by a Fault, even one that starts a ban
	RefusedSession   Refusal = "session"   // the token is unknown, replaced, revoked or expired
	RefusedRefresh   Refusal = "refresh"   // too soon after the last attempt to refresh
)

// Call is a request as the gateway saw it. It holds no signature, token or
// authorisation code. Its maps are shared and must not be changed.
type Call struct {
	At       time.Time `json:"at"` // on arrival, by the host's clock
	Platform string    `json:"platform"`
	Key      string    `json:"key"`
	Method   string    `json:"method"`            // on Bool and Yihuitong, as in "GET /a/b"
	Session  string    `json:"session,omitempty"` // the session's name

	Params map[string]string `json:"params,omitempty"` // business parameters only
	Body   string            `json:"body,omitempty"`   // unless it was a form
	Files  map[string]int    `json:"files,omitempty"`  // sizes, by parameter

	Refresh bool    `json:"refresh"` // it asked for a refresh
	Done    bool    `json:"done"`    // it was carried out, even if the answer was lost
	Refusal Refusal `json:"refusal,omitempty"`
}

const (
	recordSize = 100_000
	blockSize  = 500
)

// record holds the latest calls. They lie in blocks, since copying them all to a
// larger slice would stall the gateway, and make the calls behind look bunched.
type record struct {
	blocks [][]Call
	total  int
}

// add returns the call's number, counted from 1.
func (r *record) add(call Call) int {
	if r.total%blockSize == 0 {
		r.blocks = append(r.blocks[max(len(r.blocks)-recordSize/blockSize, 0):], make([]Call, 0, blockSize))
	}
	last := &r.blocks[len(r.blocks)-1]
	*last = append(*last, call)
	r.total++
	return r.total
}

// Calls returns the latest 100,000 calls, oldest first.
func (s *Sandbox) Calls() []Call {
	s.mu.Lock()
	defer s.mu.Unlock()
	calls := slices.Concat(s.record.blocks...)
	return calls[max(len(calls)-recordSize, 0):]
}

// Observe adds a function that sees every later call, in order and one at a time,
// before it is answered. The function may use the Sandbox's methods, but must not
// block: every gateway waits for it.
func (s *Sandbox) Observe(observe func(Call)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.observers = append(s.observers, observe)
}
