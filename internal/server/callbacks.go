package server

import (
	"net/http"

	"github.com/signpace/signpace/internal/apitypes"
)

func (s *server) dismissEvents(w http.ResponseWriter, r *http.Request) error {
	selection, err := readJSON[apitypes.EventSelection](w, r, smallBodyLimit)
	if err != nil {
		return err
	}
	changed, err := s.Service.DismissEvents(r.Context(), r.PathValue("app"), r.PathValue("name"), selection)
	return reply(w, http.StatusOK, changed, err)
}
