package server

import (
	"net/http"

	"github.com/signpace/signpace/internal/apitypes"
)

func (a *server) listSyncs(w http.ResponseWriter, r *http.Request) error {
	syncs, err := a.Service.Syncs(r.Context())
	return reply(w, http.StatusOK, apitypes.Syncs{Syncs: syncs}, err)
}

func (a *server) getSync(w http.ResponseWriter, r *http.Request) error {
	sync, err := a.Service.Sync(r.Context(), r.PathValue("name"))
	return reply(w, http.StatusOK, sync, err)
}

func (a *server) runSync(w http.ResponseWriter, r *http.Request) error {
	run, err := a.Service.RunSync(r.Context(), r.PathValue("name"))
	return reply(w, http.StatusAccepted, run, err)
}

func (a *server) backfill(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[apitypes.BackfillRequest](w, r, smallBody)
	if err != nil {
		return err
	}
	backfill, err := a.Service.Backfill(r.Context(), r.PathValue("name"), req)
	return reply(w, http.StatusAccepted, backfill, err)
}

func (a *server) cancelBackfill(w http.ResponseWriter, r *http.Request) error {
	backfill, err := a.Service.CancelBackfill(r.Context(), r.PathValue("name"))
	return reply(w, http.StatusOK, backfill, err)
}
