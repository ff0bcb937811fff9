package service

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
)

// The values of a job's waiting_for.
const (
	waitingForRunAt   = "run_at"
	waitingForOrder   = "order"
	waitingForRetry   = "retry"
	waitingForVerify  = "verify"
	waitingForPause   = "pause"
	waitingForSession = "session"
	waitingForQuota   = "quota"
	waitingForBan     = "ban"
	waitingForRate    = "rate"
)

// waitReasons says why jobs wait. It caches what it looks up, and is used for
// one request only.
type waitReasons struct {
	service *Service
	apps    map[string]apitypes.App
	usable  map[sessionID]bool
}

type sessionID struct{ app, name string }

func (s *Service) newWaitReasons() *waitReasons {
	return &waitReasons{service: s, apps: map[string]apitypes.App{}, usable: map[sessionID]bool{}}
}

// of returns why a job is not running, or "" if the job is not queued.
func (w *waitReasons) of(ctx context.Context, job scheduler.Job) string {
	switch {
	case job.IsVerifying():
		return waitingForVerify
	case job.State != scheduler.Queued:
		return ""
	case job.Blocked:
		return waitingForOrder
	case job.Delayed && len(job.History) == 0 && !job.RunAt.IsZero():
		return waitingForRunAt
	case job.Delayed:
		return waitingForRetry
	}

	owner := w.service.ownerOf(job.App)
	app, cached := w.apps[job.App]
	if !cached {
		app = owner.status()
		w.apps[job.App] = app
	}
	delay := owner.delay(job.Lane)
	switch {
	case app.State != apitypes.AppRunning:
		return waitingForPause
	case !w.sessionUsable(ctx, owner, sessionID{job.App, job.Session}):
		return waitingForSession
	case app.QuotaSpent:
		return waitingForQuota
	case app.BannedUntil.After(time.Now()), delay != nil && delay.Reason == limiter.Ban:
		return waitingForBan
	case delay != nil && delay.Reason == limiter.Quota:
		return waitingForQuota
	case !app.DownSince.IsZero():
		return waitingForRetry
	}
	return waitingForRate
}

// sessionUsable looks up at most one page of sessions, because each can cost a
// query. It assumes that the others are usable.
func (w *waitReasons) sessionUsable(ctx context.Context, owner owner, session sessionID) bool {
	if usable, cached := w.usable[session]; cached {
		return usable
	}
	if session.name == "" || len(w.usable) >= apitypes.MaxPage {
		return true
	}
	w.usable[session] = owner.sessionUsable(ctx, session.name)
	return w.usable[session]
}
