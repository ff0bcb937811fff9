package service

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/scheduler"
)

// DismissEvents deletes undelivered events of an app's callback, so that they are never
// sent. The app or the callback may have left the configuration.
func (s *Service) DismissEvents(ctx context.Context, app, name string, selection apitypes.EventSelection) (apitypes.Changed, error) {
	change := Change{Action: "callback.dismiss", App: app, Object: app + "/" + name}
	jobs, err := selectedJobs(selection)
	if err != nil {
		return apitypes.Changed{}, s.refuseInvalid(ctx, access.Admin, change, err)
	}
	var result apitypes.Changed
	err = requireApp(ctx, access.Admin, app)
	if err == nil {
		result, err = s.dismissEvents(ctx, app, name, jobs)
	}
	change.Details = []slog.Attr{
		slog.String("jobs", text.Truncate(cmp.Or(strings.Join(selection.Jobs, ","), "all"), maxObject)),
		slog.Int("changed", result.Changed),
	}
	s.Audit(ctx, change, err)
	return result, err
}

// selectedJobs returns the jobs of a selection. As in a scheduler.EventFilter, 0 stands for all.
func selectedJobs(selection apitypes.EventSelection) ([]scheduler.ID, error) {
	if selection.All == (len(selection.Jobs) > 0) {
		return nil, invalid("jobs", `give either jobs or "all": true`)
	}
	if selection.All {
		return []scheduler.ID{0}, nil
	}
	ids := make([]scheduler.ID, len(selection.Jobs))
	for i, job := range selection.Jobs {
		var ok bool
		if ids[i], ok = parseID(job); !ok {
			return nil, invalid("jobs", quote(job)+" is not the id of a job")
		}
	}
	return ids, nil
}

func (s *Service) dismissEvents(ctx context.Context, app, name string, jobs []scheduler.ID) (apitypes.Changed, error) {
	result := apitypes.Changed{Reasons: []string{}}
	queues, err := s.store.EventQueues(ctx)
	if err != nil {
		return result, err
	}
	cfg := s.config.Load()
	_, hasApp := cfg.Apps[app]
	_, hasCallback := cfg.Callbacks[name]
	hasEvents := slices.ContainsFunc(queues, func(q scheduler.EventQueue) bool { return q.App == app && q.Callback == name })
	if !hasEvents && (!hasApp || !hasCallback) {
		return result, Errorf(NotFound, "there is no callback %s; `signpace callback list` names those with undelivered results", quote(app+"/"+name))
	}
	for _, id := range jobs {
		count, err := s.store.DismissEvents(ctx, scheduler.EventFilter{App: app, Callback: name, Job: id})
		result.Changed += count
		if err != nil {
			return result, err
		}
		if count == 0 && id != 0 {
			result.Skipped++
			if len(result.Reasons) < maxReasons {
				result.Reasons = append(result.Reasons, "no result of job "+id.String()+" waits for this callback")
			}
		}
	}
	return result, nil
}
