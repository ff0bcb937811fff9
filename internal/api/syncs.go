package api

import (
	"net/http"

	"github.com/signpace/signpace/internal/wire"
)

func (a *api) listSyncs(w http.ResponseWriter, r *http.Request) error {
	syncs, err := a.Service.Syncs(r.Context())
	return reply(w, http.StatusOK, wire.Syncs{Syncs: syncs}, err)
}

func (a *api) getSync(w http.ResponseWriter, r *http.Request) error {
	sync, err := a.Service.Sync(r.Context(), r.PathValue("name"))
	return reply(w, http.StatusOK, sync, err)
}

func (a *api) runSync(w http.ResponseWriter, r *http.Request) error {
	run, err := a.Service.RunSync(r.Context(), r.PathValue("name"))
	return reply(w, http.StatusAccepted, run, err)
}

func (a *api) backfill(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[wire.BackfillRequest](w, r, smallBody)
	if err != nil {
		return err
	}
	backfill, err := a.Service.Backfill(r.Context(), r.PathValue("name"), req)
	return reply(w, http.StatusAccepted, backfill, err)
}

func (a *api) cancelBackfill(w http.ResponseWriter, r *http.Request) error {
	backfill, err := a.Service.CancelBackfill(r.Context(), r.PathValue("name"))
	return reply(w, http.StatusOK, backfill, err)
}
