package sandbox

import "time"

// landLater executes a call after its fault's Duration. By then the caller has given up.
// The call log has it twice: as refused, and later as done.
func (s *Sandbox) landLater(req *request) {
	late := *req
	late.fault = Fault{}
	late.call.Late = true
	time.AfterFunc(req.fault.Duration, func() {
		s.record(&late, func() (object, *failure) {
			data, failed := execute(&late)
			late.call.Done = failed == nil
			return data, failed
		})
	})
}
