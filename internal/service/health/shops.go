package health

import (
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// nameShops adds to each condition the first few sessions that it affects.
func (r *report) nameShops() {
	if !r.Private {
		return
	}
	for i, c := range r.conditions {
		names := slices.Compact(slices.Sorted(slices.Values(r.affectedSessions(c))))
		names = slices.DeleteFunc(names, func(name string) bool { return name == "" })
		if len(names) > namesInReport {
			names = append(names[:namesInReport], "…")
		}
		r.conditions[i].Shops = strings.Join(names, ", ")
	}
}

func (r *report) affectedSessions(c apitypes.Condition) []string {
	switch c.Name {
	case "session_expired":
		return r.unhealthyNames(c.App, r.expired)
	case "session_seller_changed":
		return r.unhealthyNames(c.App, func(s tokens.Record) bool { return s.Other.ID != "" })
	case "session_expiring":
		return r.unhealthyNames(c.App, r.expiring)
	case "session_at_risk":
		return r.unhealthyNames(c.App, r.atRisk)
	case "session_short_lived":
		i := slices.IndexFunc(r.Status.Apps, func(app apitypes.App) bool { return app.Name == c.App })
		return r.ShortLived(r.Status.Apps[i])
	case "jobs_failed":
		return r.JobSessions(c.App, scheduler.Failed)
	case "jobs_uncertain":
		return r.JobSessions(c.App, scheduler.Uncertain)
	}
	return nil
}

func (r *report) unhealthyNames(app string, counted func(tokens.Record) bool) []string {
	var names []string
	for _, s := range r.Unhealthy(app) {
		if counted(s) {
			names = append(names, s.Name)
		}
	}
	return names
}
