package server

import (
	"context"
	"io"
	"net/http"
	"strconv"

	"github.com/signpace/signpace/internal/apitypes"
)

// A Maintenance does the store's chores.
type Maintenance interface {
	Backup(context.Context) (io.ReadCloser, int64, error)
	Compact(context.Context) (apitypes.Compaction, error)
	RotateKey(context.Context) (apitypes.KeyRotation, error)
}

func (a *server) backup(w http.ResponseWriter, r *http.Request) error {
	backup, size, err := a.Maintenance.Backup(r.Context())
	if err != nil {
		return err
	}
	defer backup.Close()
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.FormatInt(size, 10))
	_, _ = io.Copy(w, backup) // the length tells the caller of a copy cut short
	return nil
}

func (a *server) compact(w http.ResponseWriter, r *http.Request) error {
	result, err := a.Maintenance.Compact(r.Context())
	return reply(w, http.StatusOK, result, err)
}

func (a *server) rotateKey(w http.ResponseWriter, r *http.Request) error {
	result, err := a.Maintenance.RotateKey(r.Context())
	return reply(w, http.StatusOK, result, err)
}

func (a *server) doctor(w http.ResponseWriter, r *http.Request) error {
	return reply(w, http.StatusOK, a.Service.Doctor(r.Context()), nil)
}
