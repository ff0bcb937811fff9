package server

import (
	"context"
	"io"
	"net/http"
	"strconv"

	"github.com/signpace/signpace/internal/apitypes"
)

// Maintenance backs up and compacts the store, and rotates its master key.
type Maintenance interface {
	Backup(context.Context) (io.ReadCloser, int64, error)
	Compact(context.Context) (apitypes.Compaction, error)
	RotateKey(context.Context) (apitypes.KeyRotation, error)
}

func (s *server) backup(w http.ResponseWriter, r *http.Request) error {
	backup, size, err := s.Maintenance.Backup(r.Context())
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
	result, err := s.Maintenance.Compact(r.Context())
	return reply(w, http.StatusOK, result, err)
}

func (s *server) rotateKey(w http.ResponseWriter, r *http.Request) error {
	result, err := s.Maintenance.RotateKey(r.Context())
	return reply(w, http.StatusOK, result, err)
}

func (s *server) doctor(w http.ResponseWriter, r *http.Request) error {
	return reply(w, http.StatusOK, s.Service.Doctor(r.Context()), nil)
}
