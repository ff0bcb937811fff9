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
		if c.Sync == "" {
			r.conditions[i].Shops = listShops(r.affectedSessions(c))
		}
	}
}

func listShops(names []string) string {
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	names = slices.DeleteFunc(names, func(name string) bool { return name == "" })
	if len(names) > namesInReport {
		names = append(names[:namesInReport], "…")
	}
	return strings.Join(names, ", ")
}

// sessionsOfSync returns the sessions that a condition of a sync affects. A fault of its
// table or its mapping affects all.
func (r *report) sessionsOfSync(s apitypes.Sync, condition string) (names []string) {
	switch condition {
	case "sync_incomplete":
		return r.GapSessions(s.Name)
	case "sync_deletions_held":
		return s.DeletionsHeld
	}
	for _, shop := range s.Shops {
		isSpared := condition == "sync_failing" && s.Failing > 0 && shop.Error == "" || condition == "sync_behind" && !shop.Behind
		if !isSpared {
			names = append(names, shop.Session)
		}
	}
	return names
}

func (r *report) stockSessions(app string, counted func(apitypes.StockReport) bool) (names []string) {
	for _, shop := range r.Status.Stock {
		if shop.App == app && counted(shop) {
			names = append(names, shop.Session)
		}
	}
	return names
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
	case "stock_failing":
		return r.stockSessions(c.App, func(s apitypes.StockReport) bool { return s.Failed > 0 || s.Unknown })
	case "stock_held":
		return r.stockSessions(c.App, func(s apitypes.StockReport) bool { return s.Held > 0 })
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
