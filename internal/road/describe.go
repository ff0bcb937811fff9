package road

import (
	"time"

	"github.com/signpace/signpace/internal/wire"
)

// Describe fills in what only the road knows of its app.
func (r *Road) Describe(app *wire.App) {
	limits := r.Limiter.Status()
	app.State = wire.AppRunning
	if pause := limits.Pause; pause != nil {
		app.State, app.Reason = wire.AppPaused, pause.Reason
		if pause.Blocked {
			app.State = wire.AppBlocked
		}
	}
	if limits.Rate != limits.Configured {
		app.LearnedRate = limits.Rate.String()
	}
	app.RecentCalls, app.InFlight = limits.Recent, limits.InFlight
	app.QuotaUsed, app.QuotaSpent = limits.QuotaUsed, limits.QuotaSpent
	app.BannedUntil, app.DownSince = limits.BannedUntil.UTC(), r.downSince().UTC()
	app.ClockOffsetSeconds = int(r.Client().ClockOffset().Round(time.Second) / time.Second)
}
