package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// A validator checks the jobs of one request, and looks each session up only once.
type validator struct {
	*snapshot
	store         Store
	now           time.Time
	existing      map[sessionID]bool
	firstSessions map[string][]string // up to two session names, by app
}

func (s *Service) newValidator() *validator {
	return &validator{snapshot: s.config.Load(), store: s.store, now: s.now(), existing: map[sessionID]bool{}, firstSessions: map[string][]string{}}
}

func (v *validator) spec(ctx context.Context, req apitypes.JobRequest) (scheduler.Spec, error) {
	spec := scheduler.Spec{App: req.App, Key: req.Key, Idempotent: req.Idempotent, Label: req.Label, Callback: req.Callback}
	if err := requireOptionalApp(ctx, access.Submit, req.App); err != nil {
		return spec, Errorf(Forbidden, "app: %v", err)
	}
	spec.SubmittedBy = access.FromContext(ctx).Name
	session, call, err := v.call(ctx, req)
	if err != nil {
		return spec, err
	}
	app := v.Apps[req.App]
	spec.Lane = scheduler.Lane{Session: session, Method: app.CanonicalMethod(req.Method), Priority: req.Priority}
	if spec.Method != req.Method {
		spec.RawMethod = req.Method
	}
	err = cmp.Or(
		checkLine("key", req.Key),
		checkLine("ordering_key", req.OrderingKey),
		checkLine("label", req.Label),
		v.checkCallback(req.Callback),
		v.setTimes(&spec, req),
		v.setOrdering(&spec, req, call.Arguments()),
		v.checkVerify(req, call.Arguments()),
	)
	if err != nil {
		return spec, err
	}
	if spec.Key != "" || spec.OrderingKey != "" {
		spec.Digest = payload.Digest(session, call, v.Apps[req.App].Engine.Arguments(call))
	}
	spec.Payload, err = payload.Encode(req)
	return spec, err
}

func checkLine(field, value string) error {
	switch {
	case len(value) > maxKey:
		return tooLarge(field, "has %d bytes; the limit is %d", len(value), maxKey)
	case strings.ContainsFunc(value, unicode.IsControl):
		return invalid(field, "holds a control character")
	}
	return nil
}

func (v *validator) checkCallback(name string) error {
	if _, known := v.Callbacks[name]; known || name == "" {
		return nil
	}
	if strings.Contains(name, "://") { // it is not repeated, because a URL may hold a secret
		return invalid("callback", "is the name of a [callbacks.NAME] table in the configuration, not a URL")
	}
	return invalid("callback", "there is no callback "+quote(name)+"; add a [callbacks.NAME] table for it to the configuration")
}

func (v *validator) setTimes(spec *scheduler.Spec, req apitypes.JobRequest) (err error) {
	if req.RunAt != "" {
		spec.RunAt, err = text.ParseTime(req.RunAt)
		if err != nil {
			return invalid("run_at", err.Error())
		}
	}
	if req.ExpiresAt == "" {
		return nil
	}
	spec.ExpiresAt, err = text.ParseTime(req.ExpiresAt)
	switch {
	case err != nil:
		return invalid("expires_at", err.Error())
	case !spec.ExpiresAt.After(v.now):
		return invalid("expires_at", quote(req.ExpiresAt)+" is in the past; a time without a zone is GMT+8")
	case !spec.ExpiresAt.After(spec.RunAt):
		return invalid("expires_at", "must be later than run_at")
	}
	return nil
}

// call returns the request's session and call, after checking that the call can be sent.
func (v *validator) call(ctx context.Context, req apitypes.JobRequest) (string, platform.Call, error) {
	appClient := v.Apps[req.App].Engine
	switch {
	case req.App == "":
		return "", platform.Call{}, invalid("app", "is required")
	case appClient == nil:
		return "", platform.Call{}, invalid("app", v.unknownApp(req.App))
	}
	if err := checkSize(req); err != nil {
		return "", platform.Call{}, err
	}
	call, err := payload.Call(req)
	if err == nil {
		err = appClient.Check(call)
	}
	if err != nil {
		return "", call, asInvalid(err)
	}
	session, err := v.session(ctx, req)
	return session, call, err
}

func (v *validator) session(ctx context.Context, req apitypes.JobRequest) (string, error) {
	described := v.Apps[req.App].Platform
	switch {
	case !described.HasSessions() && req.Session != "":
		return "", invalid("session", described.Title+" has no sessions; leave it out")
	case !described.HasSessions():
		return "", nil
	case req.Session != "":
		return req.Session, v.exists(ctx, req.App, req.Session)
	}

	names, ok := v.firstSessions[req.App]
	if !ok {
		records, err := v.store.Sessions(ctx, req.App, "", 2)
		if err != nil {
			return "", err
		}
		for _, r := range records {
			names = append(names, r.Name)
		}
		v.firstSessions[req.App] = names
	}
	switch {
	case len(names) == 1:
		return names[0], nil
	case !v.Apps[req.App].Platform.NeedsSession(req.Method):
		return "", nil
	case len(names) == 0:
		return "", invalid("session", fmt.Sprintf("app %s has none yet; add one with `signpace session add %[1]s/main`", req.App))
	}
	return "", invalid("session", fmt.Sprintf("is required, since app %s has several", req.App))
}

func (v *validator) exists(ctx context.Context, app, name string) error {
	if v.existing[sessionID{app, name}] {
		return nil
	}
	err := tokens.ErrNoSession
	if text.CheckName(name) == nil {
		_, err = v.store.Session(ctx, app, name)
	}
	if errors.Is(err, tokens.ErrNoSession) {
		// The value is not repeated: people put the token itself in this field.
		return invalid("session", fmt.Sprintf("app %s has no session of that name; give a name from `signpace session list`, not a token", app))
	}
	v.existing[sessionID{app, name}] = err == nil
	return err
}
