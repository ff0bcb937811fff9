package service

import (
	"context"
	"errors"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/syncs"
)

func (s *Service) syncView(ctx context.Context, cfg config.Sync) (apitypes.Sync, error) {
	status, err := syncs.ReadStatus(ctx, s.store, cfg, s.now())
	if err != nil {
		return apitypes.Sync{}, err
	}
	view := apitypes.Sync{
		Name:        cfg.Name,
		App:         cfg.Request.App,
		Method:      cfg.Request.Method,
		To:          cfg.To.String(),
		CanBackfill: cfg.Source.Windowed() && cfg.Stock == nil,
		SyncProgress: apitypes.SyncProgress{
			Running:       status.Running,
			Checkpoint:    status.Checkpoint.UTC(),
			CompleteSince: status.CompleteSince.UTC(),
			Rows:          status.Rows,
			Sessions:      status.Sessions,
			Failing:       status.Failing,
			LastError:     say(ctx, status.LastError.Load()),
			LastRunAt:     status.LastRunAt.UTC(),
			NextRunAt:     status.NextRunAt.UTC(),
		},
		LagSeconds:     int(status.Lag / time.Second),
		Behind:         status.Behind,
		Gaps:           status.Gaps,
		FirstGap:       say(ctx, status.FirstGap.Load()),
		PendingSQL:     status.PendingSQL,
		UnreadableTime: status.UnreadableTime,
		UnknownStates:  status.UnknownValues,
		DeletionsHeld:  status.DeletionsHeld,
	}
	for _, shop := range status.Shops {
		view.Shops = append(view.Shops, apitypes.SyncShop{Session: shop.Name, Checkpoint: shop.Checkpoint.UTC(), Behind: shop.Behind, Error: say(ctx, shop.Error.Load())})
	}
	if cfg.Stock != nil {
		view.To = "stock:" + cfg.Stock.Group
	}
	if r := status.Recheck; r != nil {
		view.Recheck = &apitypes.Recheck{
			Running:  r.Running,
			NextAt:   r.NextAt.UTC(),
			LastAt:   r.LastAt.UTC(),
			Rows:     r.Rows,
			Repaired: r.Repaired,
			Error:    say(ctx, r.Error.Load()),
		}
	}
	if status.Backfill != nil {
		view.Backfill = new(backfillView(ctx, *status.Backfill))
	}
	return view, nil
}

func backfillView(ctx context.Context, b syncs.Backfill) apitypes.Backfill {
	return apitypes.Backfill{
		From:      b.From,
		To:        b.To,
		Sessions:  b.Sessions,
		State:     string(b.State),
		StartedAt: b.StartedAt,
		Progress:  b.Progress,
		Rows:      b.Rows,
		Error:     say(ctx, b.Error.Load()),
	}
}

// syncError turns a refusal of the sync engine into an *Error.
func syncError(err error) error {
	if refusal, ok := errors.AsType[syncs.RangeError](err); ok {
		return Errorf(Invalid, "%v", refusal.Unwrap())
	}
	if refusal, ok := errors.AsType[syncs.UnknownGapError](err); ok {
		return Errorf(NotFound, "%v", refusal.Unwrap())
	}
	if refusal, ok := errors.AsType[syncs.StateError](err); ok {
		return Errorf(Conflict, "%v", refusal.Unwrap())
	}
	return err
}
