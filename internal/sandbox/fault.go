package sandbox

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"
)

// FaultKind is a way in which a platform can fail.
type FaultKind string

// The kinds of fault. The first three refuse the call; the last two execute it.
const (
	// FaultCode answers Code, SubCode and Message in the platform's envelope, with
	// HTTP 200 unless Status is set.
	FaultCode FaultKind = "code"
	// FaultStatus answers with HTTP Status and Message as the whole body. Duration,
	// if set, is sent as Retry-After.
	FaultStatus FaultKind = "status"
	// FaultBan starts a ban of Duration: of Method if that is set, else as App.Ban.
	FaultBan FaultKind = "ban"
	// FaultDrop executes the call, then closes the connection.
	FaultDrop FaultKind = "drop"
	// FaultHang executes the call, and answers after Duration. With no Duration it
	// waits until the caller disconnects.
	FaultHang FaultKind = "hang"
)

// Fault makes matching calls fail. It applies to calls that are correctly signed
// and within their limits, before their session is checked.
type Fault struct {
	Platform, Key, Method string // empty matches any
	Kind                  FaultKind

	Code, SubCode, Message string
	Status                 int
	Duration               time.Duration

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
	switch {
	case !slices.Contains([]FaultKind{FaultCode, FaultStatus, FaultBan, FaultDrop, FaultHang}, f.Kind):
		return fmt.Errorf("kind: %q is not a fault; use code, status, ban, drop or hang", f.Kind)
	case f.Kind == FaultCode && f.Code == "":
		return errors.New("code: missing; give the platform's error code to answer with")
	case (f.Kind == FaultStatus || f.Status != 0) && (f.Status < 200 || f.Status > 599):
		return fmt.Errorf("status: %d cannot be an answer; give an HTTP status from 200 to 599", f.Status)
	case f.Duration < 0:
		return fmt.Errorf("duration: %s is negative; give a length of time such as 2s", f.Duration)
	case f.Kind == FaultBan && f.Duration == 0:
		return errors.New("duration: missing; say how long the ban lasts, such as 2s")
	}
	return nil
}

// Inject queues a fault. When several match a call, the oldest applies.
func (s *Sandbox) Inject(f Fault) error {
	if err := f.check(); err != nil {
		return err
	}
	f.Times = cmp.Or(f.Times, 1)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = append(s.faults, &f)
	return nil
}

// ClearFaults drops the queued faults. A ban or a hang that has begun continues.
func (s *Sandbox) ClearFaults() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = nil
}

// takeFault consumes one use of the oldest fault that matches. It needs s.mu held.
func (s *Sandbox) takeFault(call Call) Fault {
	matches := func(want, got string) bool { return want == "" || want == got }
	for i, f := range s.faults {
		if !matches(f.Platform, call.Platform) || !matches(f.Key, call.Key) || !matches(f.Method, call.Method) {
			continue
		}
		if f.Times > 0 {
			f.Times--
		}
		if f.Times == 0 {
			s.faults = slices.Delete(s.faults, i, i+1)
		}
		return *f
	}
	return Fault{}
}

// apply returns the fault's failure, or nil if the call must still be executed.
func (f Fault) apply(req *request) *failure {
	switch f.Kind {
	case FaultCode:
		message := cmp.Or(f.Message, "fault injected by the sandbox")
		return &failure{
			refusal:    RefusedFault,
			status:     f.Status,
			code:       f.Code,
			subCode:    f.SubCode,
			message:    message,
			subMessage: message,
		}
	case FaultStatus:
		return &failure{refusal: RefusedFault, status: f.Status, bare: true, message: f.Message, retryAfter: f.Duration}
	case FaultBan:
		return req.app.ban(req, RefusedFault, f.Method, f.Duration).failure(req)
	default:
		return nil
	}
}
