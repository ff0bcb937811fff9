package service

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/scheduler"
)

// Every exported method that a request can reach starts with one of these checks, or
// shows only the apps that canSee allows. Gateway, FinishAuthorization, Ready and Health
// do not, because their routes need no token.

// requireRole refuses a caller who has the role in no app.
func requireRole(ctx context.Context, role access.Role) error {
	if who := access.FromContext(ctx); who.Role < role {
		return Errorf(Forbidden, "the token %s has the role %s, and this needs %s", quote(who.Name), who.Role, role)
	}
	return nil
}

// RefuseRole returns the refusal for a caller who lacks a role. It audits the change,
// if that has an action. The server asks for this before it reads a request's body.
func (s *Service) RefuseRole(ctx context.Context, role access.Role, change Change) error {
	err := requireRole(ctx, role)
	if strings.HasPrefix(change.Action, "sync.") {
		change = s.syncChange(change.Action, change.Object)
	}
	if change.Action != "" {
		s.Audit(ctx, change, err)
	}
	return err
}

// requireApp refuses a caller who lacks the role in an app. The refusal is the same
// whether or not the app exists.
func requireApp(ctx context.Context, role access.Role, app string) error {
	if err := requireRole(ctx, role); err != nil {
		return err
	}
	if who := access.FromContext(ctx); !who.May(role, app) {
		return Errorf(Forbidden, "the token %s is only for the apps %s", quote(who.Name), strings.Join(who.Apps, ", "))
	}
	return nil
}

// requireOptionalApp is requireApp for a request that may leave the app out.
func requireOptionalApp(ctx context.Context, role access.Role, app string) error {
	if app == "" {
		return requireRole(ctx, role)
	}
	return requireApp(ctx, role, app)
}

// requireWholeStore refuses a caller who is not an admin of all apps.
func requireWholeStore(ctx context.Context) error {
	if err := requireRole(ctx, access.Admin); err != nil {
		return err
	}
	if who := access.FromContext(ctx); !who.HasAllApps() {
		return Errorf(Forbidden, "the token %s is only for some apps, and this concerns the whole store", quote(who.Name))
	}
	return nil
}

func canSee(ctx context.Context, app string) bool {
	return access.FromContext(ctx).May(access.Read, app)
}

// administer has the owner of an app carry out an admin's change, and audits it.
func (s *Service) administer(ctx context.Context, change Change, req request) (resp response, err error) {
	err = requireApp(ctx, access.Admin, change.App)
	if err == nil {
		resp, err = s.ownerOf(change.App).do(ctx, req)
	}
	s.Audit(ctx, change, err)
	return resp, err
}

// administerSync is administer for the sync that req.Text names.
func (s *Service) administerSync(ctx context.Context, action string, req request) (response, error) {
	return s.administer(ctx, s.syncChange(action, req.Text), req)
}

// refuseInvalid audits a change that is not valid, and returns the reason. A caller who
// may not ask for the change is told that instead.
func (s *Service) refuseInvalid(ctx context.Context, role access.Role, change Change, reason error) error {
	err := cmp.Or(requireOptionalApp(ctx, role, change.App), reason)
	s.Audit(ctx, change, err)
	return err
}

// visibleSync returns a sync that the caller may see.
func (s *Service) visibleSync(ctx context.Context, name string) (config.Sync, error) {
	cfg, err := s.sync(name)
	return cfg, cmp.Or(requireApp(ctx, access.Read, cfg.Request.App), err)
}

// visibleJobs is Store.Jobs within the caller's apps.
func (s *Service) visibleJobs(ctx context.Context, filter scheduler.Filter) (scheduler.Page, error) {
	who := access.FromContext(ctx)
	if filter.App != "" || who.HasAllApps() {
		return s.store.Jobs(ctx, filter)
	}
	var merged scheduler.Page
	for _, app := range who.Apps {
		filter.App = app
		page, err := s.store.Jobs(ctx, filter)
		if err != nil {
			return scheduler.Page{}, err
		}
		merged.Jobs = append(merged.Jobs, page.Jobs...)
		merged.Next = max(merged.Next, page.Next)
	}
	// Below the highest cursor, one of the apps may have jobs that were not read yet.
	merged.Jobs = slices.DeleteFunc(merged.Jobs, func(j scheduler.Job) bool { return j.ID < merged.Next })
	slices.SortFunc(merged.Jobs, func(a, b scheduler.Job) int { return cmp.Compare(b.ID, a.ID) })
	if len(merged.Jobs) > filter.Limit {
		merged.Jobs = merged.Jobs[:filter.Limit]
		merged.Next = merged.Jobs[filter.Limit-1].ID
	}
	return merged, nil
}
