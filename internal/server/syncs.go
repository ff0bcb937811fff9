package server

import (
	"context"
	"net/http"

	"github.com/signpace/signpace/internal/apitypes"
)

func (s *server) listSyncs(w http.ResponseWriter, r *http.Request) error {
	syncs, err := s.Service.Syncs(r.Context())
	return reply(w, http.StatusOK, apitypes.Syncs{Syncs: syncs}, err)
}

func (s *server) getSync(w http.ResponseWriter, r *http.Request) error {
	sync, err := s.Service.Sync(r.Context(), r.PathValue("name"))
	return reply(w, http.StatusOK, sync, err)
}

func (s *server) runSync(w http.ResponseWriter, r *http.Request) error {
	run, err := s.Service.RunSync(r.Context(), r.PathValue("name"))
	return reply(w, http.StatusAccepted, run, err)
}

func (s *server) backfill(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[apitypes.BackfillRequest](w, r, smallBodyLimit)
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
		selection, err := readJSON[apitypes.GapSelection](w, r, smallBodyLimit)
		if err != nil {
			return err
		}
		changed, err := change(r.Context(), r.PathValue("name"), selection)
		return reply(w, http.StatusOK, changed, err)
	}
}
