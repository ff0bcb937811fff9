package server

import (
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/signpace/signpace/internal/apitypes/stream"
)

func (s *server) backup(w http.ResponseWriter, r *http.Request) error {
	backup, err := s.Service.Backup(r.Context())
	if err != nil {
		return err
	}
	defer backup.Close()
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.FormatInt(backup.Size, 10))
	if len(backup.MissingReplies) > 0 {
		w.Header().Set(stream.MissingRepliesHeader, strings.Join(backup.MissingReplies, ","))
	}
	_, _ = io.Copy(w, backup) // Content-Length lets the client detect a truncated copy
	return nil
}

func (s *server) compact(w http.ResponseWriter, r *http.Request) error {
	result, err := s.Service.Compact(r.Context())
	return reply(w, http.StatusOK, result, err)
}

func (s *server) rotateKey(w http.ResponseWriter, r *http.Request) error {
	result, err := s.Service.RotateKey(r.Context())
	return reply(w, http.StatusOK, result, err)
}

func (s *server) doctor(w http.ResponseWriter, r *http.Request) error {
	diagnosis, err := s.Service.Doctor(r.Context())
	return reply(w, http.StatusOK, diagnosis, err)
}
