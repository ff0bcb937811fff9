package sandbox

import (
	"slices"
	"time"
)

// Refusal is the reason why a platform did not execute a call.
type Refusal string

// The reasons for a refusal.
const (
	RefusedRequest   Refusal = "request"   // malformed, or a parameter is missing or wrong
	RefusedKey       Refusal = "key"       // no such app
	RefusedSignature Refusal = "signature" // not signed with the app's secret
	RefusedTimestamp Refusal = "timestamp" // unreadable, or too far from the platform's clock
	RefusedNonce     Refusal = "nonce"     // used before
	RefusedBan       Refusal = "ban"       // sent during a ban that an earlier call started
	RefusedQuota     Refusal = "quota"     // the daily quota is used up
	RefusedRate      Refusal = "rate"      // over the app's or the method's rate
	RefusedFault     Refusal = "fault"     // caused by a Fault, even one that starts a ban, or by App.TimeoutWindow
	RefusedSession   Refusal = "session"   // the token is unknown, replaced, revoked or expired
	RefusedRefresh   Refusal = "refresh"   // too soon after the last attempt to refresh
)

// Call is a request as the platform saw it. It holds no signature, token or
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

	Refresh bool    `json:"refresh"`           // it asked for a refresh
	Done    bool    `json:"done"`              // it was executed, even if the reply was lost or an error
	Partial bool    `json:"partial,omitempty"` // only a part of it was executed
	Late    bool    `json:"late,omitempty"`    // no request, but an earlier one that took effect now
	Refusal Refusal `json:"refusal,omitempty"`
}

const (
	callLogSize = 100_000
	blockSize   = 500
)

// callLog holds the latest calls. It uses blocks, because copying all calls to a
// larger slice would stall the sandbox, and the waiting calls would look like a burst.
type callLog struct {
	blocks [][]Call
	total  int
}

// add returns the call's number, counted from 1.
func (l *callLog) add(call Call) int {
	if l.total%blockSize == 0 {
		l.blocks = append(l.blocks[max(len(l.blocks)-callLogSize/blockSize, 0):], make([]Call, 0, blockSize))
	}
	last := &l.blocks[len(l.blocks)-1]
	*last = append(*last, call)
	l.total++
	return l.total
}

// Calls returns the latest 100,000 calls, oldest first.
func (s *Sandbox) Calls() []Call {
	s.mu.Lock()
	defer s.mu.Unlock()
	calls := slices.Concat(s.callLog.blocks...)
	return calls[max(len(calls)-callLogSize, 0):]
}

// Observe adds a function that sees every later call, in order and one at a time,
// before it is answered. The function may use the Sandbox's methods, but must not
// block: every other call waits for it.
func (s *Sandbox) Observe(observe func(Call)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.observers = append(s.observers, observe)
}
