package server

import (
	"io"
	"net/http"
	"strconv"
)

func (s *server) backup(w http.ResponseWriter, r *http.Request) error {
	backup, size, err := s.Service.Backup(r.Context())
	if err != nil {
		return err
	}
	defer backup.Close()
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.FormatInt(size, 10))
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
