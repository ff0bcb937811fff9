package health

import (
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/message"
)

func (r *report) app(app apitypes.App) {
	if app.State == apitypes.AppRemoved {
		jobs := app.Jobs.Queued + app.Jobs.Running
		sessions := app.Sessions.Active + app.Sessions.AtRisk + app.Sessions.Expired
		if jobs+sessions > 0 {
			r.addForApp(app.Name, warning("app_removed", jobs),
				"not in the configuration, so its %v will not run and its %v will not be refreshed; put it back, or cancel and remove them",
				message.Count(jobs, "queued job"), message.Count(sessions, "session"))
		}
		return
	}
	r.sessions(app)
	r.platform(app)
	r.queue(app)
	r.limits(app)
}

func (r *report) platform(app apitypes.App) {
	if app.State == apitypes.AppBlocked {
		r.addForApp(app.Name, critical("app_blocked", 0), "the platform refuses its key or signature%v; correct the key and secret, then `signpace app resume %s`",
			r.quote(app.Reason), app.Name)
	}
	if other, shared := r.SharedKeys[app.Name]; shared {
		r.addForApp(app.Name, warning("app_key_shared", 0), "another app%v has the same key, but the two do not share their rate and quota; "+
			"make them one app with several sessions", r.quoteGlobal(message.Literal(other)))
	}
	if app.State == apitypes.AppStopped {
		r.addForApp(app.Name, warning("app_stopped", 0), "no daemon owns it; another takes over within 15 seconds, if one is running with this app")
	}
	if left := app.BannedUntil.Sub(r.Now); left > longBan {
		r.addForApp(app.Name, warning("app_banned", 0), "the platform has banned it for another %v; jobs wait and resume by themselves", left.Round(time.Second))
	}
	if !app.DownSince.IsZero() {
		r.addForApp(app.Name, warning("gateway_down", 0), "the platform does not answer; jobs wait and resume by themselves; check the network and the endpoint")
	}
}

func (r *report) queue(app apitypes.App) {
	if age := r.Now.Sub(app.OldestDueAt); !app.OldestDueAt.IsZero() && age >= maxQueueAge {
		r.addForApp(app.Name, warning("queue_old", app.Jobs.Queued),
			"its oldest due job has waited %v; `signpace job list --state queued` shows what the jobs are waiting for", age)
	}
	if n := app.Jobs.Uncertain - app.Overwritten; n > 0 {
		r.addForApp(app.Name, warning("jobs_uncertain", n),
			"%v may or may not have been carried out; check at the platform, starting from `signpace job list --state uncertain`", message.Count(n, "write"))
	}
}

func (r *report) limits(app apitypes.App) {
	switch {
	case app.QuotaSpent:
		r.addForApp(app.Name, warning("quota_low", 0), "the daily quota is spent, and jobs wait until 00:00 GMT+8; make fewer calls or ask the platform for more")
	case app.SpentQuotas() != "":
		r.addForApp(app.Name, warning("quota_low", 0), "some methods or sessions%v have spent their own daily quota, and only their jobs wait until 00:00 GMT+8; "+
			"make fewer calls or ask the platform for more", r.quote(app.SpentQuotas()))
	case app.DailyQuota > 0 && app.QuotaUsed*100 >= app.DailyQuota*quotaPercent:
		r.addForApp(app.Name, warning("quota_low", 0), "%d of %d daily calls are used; make fewer calls or ask the platform for more", app.QuotaUsed, app.DailyQuota)
	}
	switch offset := time.Duration(app.ClockOffsetSeconds) * time.Second; {
	case offset <= -maxClockOffset:
		r.addForApp(app.Name, warning("clock_offset", 0), "this host's clock is %v ahead of the platform's; calls are corrected, but check NTP", offset)
	case offset >= maxClockOffset:
		r.addForApp(app.Name, warning("clock_offset", 0), "this host's clock is %v behind the platform's; calls are corrected, but check NTP", offset)
	}
}
