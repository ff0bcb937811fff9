package service

import (
	"context"
	"log/slog"
	"strconv"
	"strings"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/util/text"
)

// Gaps lists what a sync has set aside, oldest first.
func (s *Service) Gaps(ctx context.Context, name string) (apitypes.Gaps, error) {
	cfg, err := s.visibleSync(ctx, name)
	if err != nil {
		return apitypes.Gaps{}, err
	}
	gaps, err := syncs.ReadGaps(ctx, s.store, cfg.StoreKey())
	views := make([]apitypes.Gap, len(gaps))
	for i, gap := range gaps {
		views[i] = apitypes.Gap{
			ID:        gap.ID,
			Session:   gap.Session,
			Part:      gap.Part,
			From:      gap.From.UTC(),
			To:        gap.To.UTC(),
			RowID:     gap.RowID,
			Reason:    say(ctx, gap.Reason.Load()),
			Since:     gap.Since.UTC(),
			Tries:     gap.Tries,
			NextTryAt: gap.NextTryAt.UTC(),
		}
	}
	return apitypes.Gaps{Gaps: views}, err
}

// RetryGaps has the selected gaps read again now. It does not wait for the result.
func (s *Service) RetryGaps(ctx context.Context, name string, selection apitypes.GapSelection) (apitypes.Changed, error) {
	return s.requestGapChange(ctx, "sync.retry_gaps", opRetryGaps, name, selection)
}

// DismissGaps forgets the selected gaps. Their rows stay missing.
func (s *Service) DismissGaps(ctx context.Context, name string, selection apitypes.GapSelection) (apitypes.Changed, error) {
	return s.requestGapChange(ctx, "sync.dismiss_gaps", opDismissGaps, name, selection)
}

func (s *Service) requestGapChange(ctx context.Context, action string, op operation, name string, selection apitypes.GapSelection) (apitypes.Changed, error) {
	change := s.syncChange(action, name)
	if selection.All == (len(selection.IDs) > 0) {
		return apitypes.Changed{}, s.refuseInvalid(ctx, access.Admin, change, invalid("ids", `give either ids or "all": true`))
	}
	change.Details = []slog.Attr{slog.String("gaps", describeGaps(selection))}
	resp, err := s.administer(ctx, change, request{Verb: op, Text: name, GapIDs: selection.IDs})
	return apitypes.Changed{Changed: resp.Count, Reasons: []string{}}, err
}

// describeGaps names the selected gaps for the audit log.
func describeGaps(selection apitypes.GapSelection) string {
	if selection.All {
		return "all"
	}
	ids := make([]string, len(selection.IDs))
	for i, id := range selection.IDs {
		ids[i] = strconv.Itoa(id)
	}
	return text.Truncate(strings.Join(ids, ","), maxObject)
}

func (s *Service) changeGaps(ctx context.Context, req request) (int, error) {
	_, runner, err := s.runningSync(req.Text)
	if err != nil {
		return 0, err
	}
	change := runner.RetryGaps
	if req.Verb == opDismissGaps {
		change = runner.DismissGaps
	}
	count, err := change(ctx, req.GapIDs)
	return count, syncError(err)
}
