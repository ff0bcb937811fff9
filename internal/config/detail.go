package config

import (
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

func (s *Sync) checkDetail(n *tomldoc.Node, app App) {
	if s.Detail == nil || s.Detail.Method == "" {
		return
	}
	req := apitypes.JobRequest{Method: s.Detail.Method, Params: s.Detail.Params, Body: s.Detail.Body}
	checkJob(n, req, app)
	if namesField, err := s.Detail.Check(); err != nil {
		n.Fail("%v", err)
	} else if !namesField {
		n.Warn(`sends the same call for every row; pass a field of the row, as in params = { tid = "{tid}" }`)
	}
	if s.Detail.Batch > 0 && s.Detail.ID == nil && s.Source.HasBareIDs() {
		n.Fail("the list holds only ids, so a batch needs id: the field that holds the id in each row of the reply")
	}
	if app.isKnown() && !app.IsIdempotent(req.Method) {
		n.Get("method").Fail("%s is not a read, and a sync repeats its calls; if that is harmless, mark the method as idempotent", req.Method)
	}
}
