package sandbox

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// FaultKind is a way in which a platform can fail.
type FaultKind string

// The kinds of fault that refuse the call. With Fault.Executed, the first three
// execute it first.
const (
	// FaultCode answers Code, SubCode and Message in the platform's envelope, with
	// HTTP 200 unless Status is set.
	FaultCode FaultKind = "code"
	// FaultStatus answers with HTTP Status and Message as the whole body. Duration,
	// if set, is sent as Retry-After.
	FaultStatus FaultKind = "status"
	// FaultPage answers with HTTP Status and a firewall's web page.
	FaultPage FaultKind = "page"
	// FaultBan starts a ban of Duration: of Method if that is set, else as App.Ban.
	FaultBan FaultKind = "ban"
	// FaultOutage answers every request to Platform with a web page, from now until
	// Duration has passed. It comes before all checks. Status defaults to 503.
	FaultOutage FaultKind = "outage"
	// FaultSession answers that the session is invalid. Its tokens stay valid.
	FaultSession FaultKind = "session"
	// FaultRefreshToken is FaultSession for refreshes only: the access token lives on.
	FaultRefreshToken FaultKind = "refresh_token"
	// FaultFailed answers with a success that holds a failure: Field set to false.
	// Without Field, that is failedIds on Kuaimai, the flag on a call through Qimen,
	// and result.success elsewhere.
	FaultFailed FaultKind = "failed"
)

// The kinds of fault that execute the call.
const (
	// FaultPartial executes part of a batch on Kuaimai, and answers with both
	// successIds and failedIds.
	FaultPartial FaultKind = "partial"
	// FaultDrop executes the call, then closes the connection.
	FaultDrop FaultKind = "drop"
	// FaultHang executes the call, and answers after Duration. With no Duration it
	// waits until the caller disconnects.
	FaultHang FaultKind = "hang"
	// FaultLate answers with HTTP 504 at once, and executes the call after Duration.
	FaultLate FaultKind = "late"
	// FaultSameExpiry lets a refresh succeed, but keeps and reports the old expiry.
	FaultSameExpiry FaultKind = "same_expiry"
)

// The kinds of fault that can strike a call together with another fault.
const (
	// FaultDelay holds a request for Duration, plus a random time of up to Jitter,
	// before the platform sees it. If the caller disconnects, it arrives at once.
	FaultDelay FaultKind = "delay"
	// FaultDate adds Offset to the reply's Date header. The platform's clock stays.
	FaultDate FaultKind = "date"
)

var faultKinds = []FaultKind{
	FaultCode, FaultStatus, FaultPage, FaultBan, FaultOutage, FaultSession, FaultRefreshToken, FaultFailed,
	FaultPartial, FaultDrop, FaultHang, FaultLate, FaultSameExpiry, FaultDelay, FaultDate,
}

// faultStage is a point in the handling of a call. One fault can apply at each.
type faultStage int

const (
	stageNetwork faultStage = iota
	stageFirewall
	stageHeader
	stageService
)

func (k FaultKind) stage() faultStage {
	switch k {
	case FaultDelay:
		return stageNetwork
	case FaultOutage:
		return stageFirewall
	case FaultDate:
		return stageHeader
	default:
		return stageService
	}
}

// Fault makes matching calls fail. A delay and an outage apply to any request. The
// other kinds apply to calls that are correctly signed and within their limits,
// before their session is checked.
type Fault struct {
	Platform, Key, Method string // empty matches any
	Session               string // a session's name; empty matches any
	// Params matches calls that have all these values, as parameters or at the top
	// level of a JSON body.
	Params map[string]string
	Kind   FaultKind

	Code, SubCode, Message   string
	Field                    string // a path such as "shipping.is_success"
	Status                   int
	Duration, Jitter, Offset time.Duration

	// Executed makes the platform execute the call before it answers with the error.
	Executed bool
	// Unmarked makes an OPF code that of a service: it lacks the gateway's mark.
	Unmarked bool
	// GBK encodes the reply in GBK.
	GBK bool

	// Times is the number of calls that fail: 1 by default. If it is negative, all
	// calls fail until ClearFaults.
	Times int
}

func (f Fault) check() error {
	if f.Platform != "" {
		if err := checkPlatform(f.Platform); err != nil {
			return err
		}
	}
	needsStatus := f.Kind == FaultStatus || f.Kind == FaultPage
	narrowed := f.Key != "" || f.Method != "" || f.Session != "" || len(f.Params) > 0 || f.Times != 0
	switch {
	case !slices.Contains(faultKinds, f.Kind):
		return fmt.Errorf("kind: %q is not a fault; use one of %v", f.Kind, faultKinds)
	case f.Kind == FaultCode && f.Code == "":
		return errors.New("code: missing; give the platform's error code to answer with")
	case (needsStatus || f.Status != 0) && (f.Status < 200 || f.Status > 599):
		return fmt.Errorf("status: %d cannot be an answer; give an HTTP status from 200 to 599", f.Status)
	case f.Duration < 0:
		return fmt.Errorf("duration: %s is negative; give a length of time such as 2s", f.Duration)
	case f.Jitter < 0:
		return fmt.Errorf("jitter: %s is negative; give a length of time such as 30ms", f.Jitter)
	case f.Duration == 0 && (f.Kind == FaultBan || f.Kind == FaultLate || f.Kind == FaultOutage || f.Kind == FaultDelay && f.Jitter == 0):
		return fmt.Errorf("duration: missing; say how long the %s lasts, such as 2s", f.Kind)
	case f.Kind == FaultDate && f.Offset == 0:
		return errors.New("offset: missing; say how wrong the Date header is, such as 8h or -30s")
	case f.Kind == FaultOutage && narrowed:
		return errors.New("kind: an outage strikes every request; leave out key, method, session, params and times")
	case f.Kind == FaultPartial && f.Platform != "kuaimai":
		return errors.New("platform: only Kuaimai reports a partly done batch; use kuaimai")
	case f.Executed && !needsStatus && f.Kind != FaultCode:
		return fmt.Errorf("executed: does not apply to %s; use it with code, status or page", f.Kind)
	case f.Field != "" && slices.Contains(strings.Split(f.Field, "."), ""):
		return fmt.Errorf("field: %q is not a path; give one such as shipping.is_success", f.Field)
	}
	return nil
}

// queuedFault is a fault that has not been used up.
type queuedFault struct {
	Fault
	end time.Time // of an outage
}

// Inject queues a fault. When several match a call, the oldest applies.
func (s *Sandbox) Inject(f Fault) error {
	if err := f.check(); err != nil {
		return err
	}
	queued := &queuedFault{Fault: f}
	queued.Params = maps.Clone(f.Params)
	queued.Times = cmp.Or(f.Times, 1)
	if f.Kind == FaultOutage {
		queued.Times = -1
		queued.end = time.Now().Add(f.Duration)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = append(s.faults, queued)
	return nil
}

// ClearFaults drops the queued faults, and ends any outage. A ban, a delay or a hang
// that has begun continues.
func (s *Sandbox) ClearFaults() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = nil
}

// takeFault consumes one use of the oldest fault of that stage that matches. It needs
// s.mu held.
func (s *Sandbox) takeFault(stage faultStage, call Call) Fault {
	s.faults = slices.DeleteFunc(s.faults, func(f *queuedFault) bool {
		return f.Times == 0 || f.Kind == FaultOutage && !time.Now().Before(f.end)
	})
	for _, f := range s.faults {
		if f.Kind.stage() != stage || !f.matches(call) {
			continue
		}
		if f.Times > 0 {
			f.Times--
		}
		return f.Fault
	}
	return Fault{}
}

func (f *queuedFault) matches(call Call) bool {
	if !call.Refresh && (f.Kind == FaultRefreshToken || f.Kind == FaultSameExpiry) {
		return false
	}
	same := func(want, got string) bool { return want == "" || want == got }
	if !same(f.Platform, call.Platform) || !same(f.Key, call.Key) || !same(f.Method, call.Method) || !same(f.Session, call.Session) {
		return false
	}
	for name, want := range f.Params {
		got, ok := call.param(name)
		if !ok || got != want {
			return false
		}
	}
	return true
}

// param returns a parameter, or else a field at the top level of a JSON body.
func (c Call) param(name string) (string, bool) {
	if given, ok := c.Params[name]; ok {
		return given, true
	}
	var fields map[string]json.RawMessage
	if c.Body == "" || json.Unmarshal([]byte(c.Body), &fields) != nil {
		return "", false
	}
	raw, ok := fields[name]
	var unquoted string
	if json.Unmarshal(raw, &unquoted) == nil {
		return unquoted, true
	}
	return string(raw), ok
}
