package service

import (
	"context"
	"fmt"
	"net/url"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/gateway"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
)

// An owner is the daemon that owns an app: this daemon, or a peer. Only the owner
// may call the app's platform, so every request that needs the platform goes
// through this interface.
type owner interface {
	// do carries out a request.
	do(ctx context.Context, req request) (response, error)
	// status returns the part of the app's status that only the owner knows.
	status() apitypes.App
	// sessionUsable reports whether a session has a token that is worth sending.
	sessionUsable(ctx context.Context, session string) bool
	// hold returns the limit that delays the jobs of a lane, or nil if none is known.
	delay(lane scheduler.Lane) *limiter.Delay
}

// ownerOf returns the owner of an app. An app that no daemon owns gets an owner
// whose requests fail with the reason.
func (s *Service) ownerOf(app string) owner {
	local := s.localOwner(app)
	_, configured := s.config.Load().Apps[app]
	if configured && s.peers != nil && local.upstream == nil {
		return peerOwner{service: s, app: app}
	}
	return local
}

// An operation names a request. Daemons of different releases send these texts
// to each other, so the texts must not change.
type operation string

const (
	opPutSession     operation = "put session"
	opRefreshSession operation = "refresh session"
	opRemoveSession  operation = "remove session"
	opPause          operation = "pause"
	opResume         operation = "resume"
	opCall           operation = "call"
	opGateway        operation = "gateway"
	opRunSync        operation = "run sync"
	opBackfill       operation = "backfill"
	opCancelBackfill operation = "cancel backfill"
	opRetryGaps      operation = "retry gaps"
	opDismissGaps    operation = "dismiss gaps"
	opDoctor         operation = "examine"

	opAuthorize           operation = "make authorisation links"
	opRevokeLink          operation = "revoke authorisation links"
	opOpenLink            operation = "open authorisation links"
	opFinishAuthorization operation = "finish authorisations"
)

// A request and its response use only the fields that the operation needs. They
// are forwarded as gob, which matches fields by name: do not rename the fields.
type request struct {
	Verb      operation
	Text      string // a name, a link's state, or the reason for a pause
	Session   apitypes.SessionRequest
	Job       apitypes.JobRequest
	Inbound   gateway.Inbound
	Run       apitypes.SyncRunRequest
	Backfill  apitypes.BackfillRequest
	GapIDs    []int
	Authorize apitypes.AuthorizeRequest
	Callback  url.Values
	Purge     bool
	By        string // the name of the token that asks for a link
}

type response struct {
	Problem  *forwardedError
	Session  apitypes.Session
	Created  bool
	App      apitypes.App
	Call     apitypes.CallResult
	Result   platform.Result
	Run      apitypes.SyncRun
	Backfill apitypes.Backfill
	Count    int
	Checks   []apitypes.Check
	Link     apitypes.AuthorizeLink
	Removal  apitypes.Removal
}

// A localOwner is this daemon.
type localOwner struct {
	service  *Service
	app      string
	upstream *upstream.Upstream // nil if the app is not running here
}

func (s *Service) localOwner(app string) localOwner {
	return localOwner{service: s, app: app, upstream: s.upstream(app)}
}

func (o localOwner) do(ctx context.Context, req request) (resp response, err error) {
	s := o.service
	switch req.Verb {
	case opPutSession:
		resp.Session, resp.Created, err = s.putSession(ctx, o.app, req.Text, req.Session)
	case opAuthorize:
		resp.Link, err = s.authorize(ctx, o.app, req.Text, req.By, req.Authorize)
	case opRevokeLink:
		err = s.revokeLink(ctx, o.app, req.Text)
	case opOpenLink:
		resp.Link.URL, err = s.openLink(ctx, o.app, req.Text)
	case opFinishAuthorization:
		resp.Session, resp.Created, err = s.finishAuthorization(ctx, o.app, req.Callback)
	case opRefreshSession:
		resp.Session, err = s.refreshSession(ctx, o.app, req.Text)
	case opRemoveSession:
		resp.Removal, err = s.removeSession(ctx, o.app, req.Text, req.Purge)
	case opPause:
		resp.App, err = s.pauseApp(ctx, o.app, req.Text)
	case opResume:
		resp.App, err = s.resumeApp(ctx, o.app)
	case opCall:
		resp.Call, err = s.call(ctx, req.Job)
	case opGateway:
		resp.Result, err = s.gateway(ctx, o.app, req.Inbound)
	case opRunSync:
		resp.Run, err = s.runSync(req.Text, req.Run)
	case opBackfill:
		resp.Backfill, err = s.backfill(ctx, req.Text, req.Backfill)
	case opCancelBackfill:
		resp.Backfill, err = s.cancelBackfill(ctx, req.Text)
	case opRetryGaps, opDismissGaps:
		resp.Count, err = s.changeGaps(ctx, req)
	case opDoctor:
		resp.Checks = s.checkApp(ctx, o.app)
	default:
		err = fmt.Errorf("the daemon that owns app %s is too old to %s; upgrade it", o.app, req.Verb)
	}
	return resp, err
}

func (o localOwner) status() apitypes.App {
	if o.upstream == nil {
		return apitypes.App{State: apitypes.AppStopped}
	}
	app := o.upstream.Status()
	app.Owner = o.service.name
	return app
}

func (o localOwner) sessionUsable(ctx context.Context, session string) bool {
	if o.upstream == nil {
		return false
	}
	usable, _ := o.upstream.SessionUsable(ctx, session) // a session that cannot be read is not usable
	return usable
}

func (o localOwner) delay(lane scheduler.Lane) *limiter.Delay {
	if o.upstream == nil {
		return nil
	}
	return o.upstream.Delay(lane)
}
