package service

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service/health"
)

// The incidents are stored as a checkpoint, under a name that no sync can have.
const incidentsSync, incidentsName = "", "incidents"

// RecordIncidents samples health, and returns the incidents of the last day. It writes only
// if they have changed. Every daemon of a cluster may call it.
func (s *Service) RecordIncidents(ctx context.Context) ([]apitypes.Incident, error) {
	ctx = access.NewContext(ctx, access.Daemon)
	status, err := s.statusWithoutHealth(ctx)
	if err != nil {
		return nil, err
	}
	conditions := s.evaluateHealth(ctx, status, nil, access.Daemon).Conditions
	now := s.now().UTC()
	track := func(stored []byte) ([]byte, error) {
		incidents := health.Track(decodeIncidents(stored), conditions, now)
		if len(incidents) == 0 {
			return nil, nil
		}
		return json.Marshal(incidents)
	}
	stored, err := s.store.Checkpoint(ctx, incidentsSync, incidentsName)
	if err != nil {
		return nil, err
	}
	fresh, err := track(stored)
	if err == nil && !bytes.Equal(fresh, stored) {
		err = s.store.ChangeCheckpoint(ctx, incidentsSync, incidentsName, track)
	}
	return decodeIncidents(fresh), err
}

// recentIncidents returns the caller's incidents, brought up to date with its health.
func (s *Service) recentIncidents(ctx context.Context, current apitypes.Health) []apitypes.Incident {
	stored, _ := s.store.Checkpoint(ctx, incidentsSync, incidentsName) // a store that fails is a condition
	known := slices.DeleteFunc(decodeIncidents(stored), func(in apitypes.Incident) bool { return in.App != "" && !canSee(ctx, in.App) })
	return health.Track(known, current.Conditions, s.now().UTC())
}

// decodeIncidents starts afresh after a damaged record, which holds only history.
func decodeIncidents(stored []byte) (incidents []apitypes.Incident) {
	if json.Unmarshal(stored, &incidents) != nil {
		return nil
	}
	return incidents
}
