package service

import (
	"context"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// waits remembers, for one request, why the due jobs of each app's lanes wait.
type waits map[appLane]string

type appLane struct {
	app string
	scheduler.Lane
}

func (s *Service) waitingFor(ctx context.Context, j scheduler.Job, known waits) string {
	switch {
	case j.State != scheduler.Queued:
		return ""
	case j.Delayed && len(j.History) == 0 && !j.RunAt.IsZero():
		return "run_at"
	case j.Delayed:
		return "retry"
	}
	if r := s.road(j.App); r != nil {
		return r.WaitingFor(ctx, j.Lane)
	}
	lane := appLane{j.App, j.Lane}
	if known[lane] == "" {
		known[lane] = s.waitingElsewhere(ctx, lane, len(known) < apitypes.MaxPage)
	}
	return known[lane]
}

// waitingElsewhere is road.WaitingFor from what the app's daemon has noted, which
// leaves out the holds on single methods. Looking at the session costs a query.
func (s *Service) waitingElsewhere(ctx context.Context, lane appLane, lookAtSession bool) string {
	app := s.activity(lane.app)
	if app.State != apitypes.AppRunning {
		return "pause"
	}
	if lane.Session != "" && lookAtSession {
		if record, err := s.store.Session(ctx, lane.app, lane.Session); err != nil || record.State(s.now()) == tokens.Expired {
			return "session"
		}
	}
	switch {
	case app.QuotaSpent:
		return "quota"
	case app.BannedUntil.After(s.now()):
		return "ban"
	case !app.DownSince.IsZero():
		return "retry"
	}
	return "rate"
}
