package server

import (
	"context"
	"net/http"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
)

func (s *server) syncRoutes() []route {
	return []route{
		{
			pattern:   "GET /v1/syncs",
			handle:    s.listSyncs,
			role:      access.Read,
			id:        "listSyncs",
			summary:   "List syncs",
			responses: okWith[apitypes.Syncs](),
		},
		{
			pattern:   "GET /v1/syncs/{name}",
			handle:    s.getSync,
			role:      access.Read,
			id:        "getSync",
			summary:   "Read a sync's progress",
			responses: okWith[apitypes.Sync](),
		},
		{
			pattern:      "POST /v1/syncs/{name}/run",
			handle:       s.runSync,
			role:         access.Admin,
			action:       "sync.run",
			id:           "runSync",
			summary:      "Run a sync now",
			requestBody:  jsonOf[apitypes.SyncRunRequest](),
			bodyOptional: true,
			responses:    []response{{status: http.StatusAccepted, body: jsonOf[apitypes.SyncRun]()}},
		},
		{
			pattern:     "POST /v1/syncs/{name}/backfill",
			handle:      s.backfill,
			role:        access.Admin,
			action:      "sync.backfill",
			id:          "backfill",
			summary:     "Copy a past range",
			requestBody: jsonOf[apitypes.BackfillRequest](),
			responses:   []response{{status: http.StatusAccepted, body: jsonOf[apitypes.Backfill]()}},
		},
		{
			pattern:   "DELETE /v1/syncs/{name}/backfill",
			handle:    s.cancelBackfill,
			role:      access.Admin,
			action:    "sync.cancel_backfill",
			id:        "cancelBackfill",
			summary:   "Cancel a backfill",
			responses: okWith[apitypes.Backfill](),
		},
		{
			pattern:   "GET /v1/syncs/{name}/gaps",
			handle:    s.listGaps,
			role:      access.Read,
			id:        "listGaps",
			summary:   "List what a sync has set aside",
			responses: okWith[apitypes.Gaps](),
		},
		{
			pattern:     "POST /v1/syncs/{name}/gaps/retry",
			handle:      changeGaps(s.Service.RetryGaps),
			role:        access.Admin,
			action:      "sync.retry_gaps",
			id:          "retryGaps",
			summary:     "Read gaps again now",
			requestBody: jsonOf[apitypes.GapSelection](),
			responses:   okWith[apitypes.Changed](),
		},
		{
			pattern:     "POST /v1/syncs/{name}/gaps/dismiss",
			handle:      changeGaps(s.Service.DismissGaps),
			role:        access.Admin,
			action:      "sync.dismiss_gaps",
			id:          "dismissGaps",
			summary:     "Forget gaps",
			requestBody: jsonOf[apitypes.GapSelection](),
			responses:   okWith[apitypes.Changed](),
		},
	}
}

func (s *server) listSyncs(w http.ResponseWriter, r *http.Request) error {
	syncs, err := s.Service.Syncs(r.Context())
	return reply(w, http.StatusOK, apitypes.Syncs{Syncs: syncs}, err)
}

func (s *server) getSync(w http.ResponseWriter, r *http.Request) error {
	sync, err := s.Service.Sync(r.Context(), r.PathValue("name"))
	return reply(w, http.StatusOK, sync, err)
}

func (s *server) runSync(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[apitypes.SyncRunRequest](r)
	if err != nil {
		return err
	}
	run, err := s.Service.RunSync(r.Context(), r.PathValue("name"), req)
	return reply(w, http.StatusAccepted, run, err)
}

func (s *server) backfill(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[apitypes.BackfillRequest](r)
	if err != nil {
		return err
	}
	backfill, err := s.Service.Backfill(r.Context(), r.PathValue("name"), req)
	return reply(w, http.StatusAccepted, backfill, err)
}

func (s *server) cancelBackfill(w http.ResponseWriter, r *http.Request) error {
	backfill, err := s.Service.CancelBackfill(r.Context(), r.PathValue("name"))
	return reply(w, http.StatusOK, backfill, err)
}

func (s *server) listGaps(w http.ResponseWriter, r *http.Request) error {
	gaps, err := s.Service.Gaps(r.Context(), r.PathValue("name"))
	return reply(w, http.StatusOK, gaps, err)
}

// changeGaps returns the handler of a route that takes a selection of gaps.
func changeGaps(change func(context.Context, string, apitypes.GapSelection) (apitypes.Changed, error)) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		selection, err := readJSON[apitypes.GapSelection](r)
		if err != nil {
			return err
		}
		changed, err := change(r.Context(), r.PathValue("name"), selection)
		return reply(w, http.StatusOK, changed, err)
	}
}
