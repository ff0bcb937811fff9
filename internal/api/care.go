package api

import (
	"context"
	"io"
	"net/http"
	"strconv"

	"github.com/signpace/signpace/internal/wire"
)

// A Caretaker does the store's chores.
type Caretaker interface {
	Backup(context.Context) (io.ReadCloser, int64, error)
	Compact(context.Context) (wire.Compaction, error)
	RotateKey(context.Context) (wire.KeyRotation, error)
}

func (a *api) backup(w http.ResponseWriter, r *http.Request) error {
	backup, size, err := a.Caretaker.Backup(r.Context())
	if err != nil {
		return err
	}
	defer backup.Close()
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.FormatInt(size, 10))
	_, _ = io.Copy(w, backup) // the length tells the caller of a copy cut short
	return nil
}

func (a *api) compact(w http.ResponseWriter, r *http.Request) error {
	result, err := a.Caretaker.Compact(r.Context())
	return reply(w, http.StatusOK, result, err)
}

func (a *api) rotateKey(w http.ResponseWriter, r *http.Request) error {
	result, err := a.Caretaker.RotateKey(r.Context())
	return reply(w, http.StatusOK, result, err)
}

func (a *api) doctor(w http.ResponseWriter, r *http.Request) error {
	return reply(w, http.StatusOK, a.Service.Doctor(r.Context()), nil)
}
