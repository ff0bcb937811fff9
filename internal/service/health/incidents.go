package health

import (
	"cmp"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
)

const (
	maxIncidents = 200
	// A condition that returns within relapse continues its incident, so one that flaps hides no others.
	relapse = 10 * time.Minute
)

// Track returns the incidents of the last day, the latest first, given the conditions that hold now.
func Track(known []apitypes.Incident, conditions []apitypes.Condition, now time.Time) []apitypes.Incident {
	var started, kept []apitypes.Incident
	conditions = slices.Clone(conditions)
	for _, in := range known {
		i := slices.IndexFunc(conditions, func(c apitypes.Condition) bool { return c.Name == in.Name && c.App == in.App && c.Sync == in.Sync })
		switch {
		case i >= 0 && (in.Until.IsZero() || now.Sub(in.Until) < relapse):
			in.Until, in.Shops = time.Time{}, cmp.Or(conditions[i].Shops, in.Shops)
			conditions = slices.Delete(conditions, i, i+1)
		case in.Until.IsZero():
			in.Until = now
		case now.Sub(in.Until) > day:
			continue
		}
		kept = append(kept, in)
	}
	for _, c := range conditions {
		started = append(started, apitypes.Incident{Name: c.Name, Severity: c.Severity, App: c.App, Sync: c.Sync, Shops: c.Shops, From: now})
	}
	all := slices.Concat(started, kept)
	for i := len(all) - 1; i >= 0 && len(all) > maxIncidents; i-- {
		if !all[i].Until.IsZero() {
			all = slices.Delete(all, i, i+1)
		}
	}
	return all
}
