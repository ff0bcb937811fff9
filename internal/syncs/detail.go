package syncs

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/private"
)

// detailBatch is how many whole rows a window holds in memory at once.
const detailBatch = 50

// deliverDetails fetches each row whole, and delivers the results.
func (r *reader) deliverDetails(ctx context.Context, rows []pendingRow) ([]Gap, error) {
	rows, err := r.needingDetail(ctx, rows)
	if err != nil {
		return nil, err
	}
	var gaps []Gap
	for batch := range slices.Chunk(rows, detailBatch) {
		fetched, failed, err := r.fetchDetails(ctx, batch)
		if err != nil {
			return nil, err
		}
		if len(fetched) == 0 && len(failed) >= massFailure && !r.blamesRows() {
			return nil, windowError{error: private.Mark(message.Errorf("%v", failed[0].Reason.Load()), "every detail call failed")}
		}
		rejected, err := r.write(ctx, fetched)
		if err != nil {
			return nil, err
		}
		gaps = slices.Concat(gaps, failed, rejected)
	}
	return gaps, nil
}

// blamesRows reports whether each row whose detail fails is set aside. A whole list
// and a recheck fetch only the rows that differ, and those may all be bad. There,
// the rows that were delivered before show that the detail is set up correctly.
func (r *reader) blamesRows() bool {
	skipsGoodRows := !r.sync.Source.Windowed() || r.isRecheck
	return r.isolate || skipsGoodRows && r.hasRows.Load()
}

func (r *reader) fetchDetails(ctx context.Context, rows []pendingRow) (fetched []pendingRow, failed []Gap, err error) {
	refusals := make([]error, len(rows))
	calls, ctx := errgroup.WithContext(ctx)
	for i := range rows {
		r.pool.details <- struct{}{} // each holder returns soon after ctx is done
		calls.Go(func() error {
			defer func() { <-r.pool.details }()
			data, err := r.fetchDetail(ctx, rows[i].Data)
			// An outage is not the fault of the row, unless other calls are known to work.
			if failure, isWindowError := errors.AsType[windowError](err); isWindowError && (r.blamesRows() || !failure.refusal.Unavailable) {
				refusals[i] = err
				return nil
			} else if isWindowError {
				return windowError{error: fmt.Errorf("the detail of row %s: %w", rows[i].ID, err)}
			}
			rows[i].Data = data
			if err == nil && r.sync.Source.HasBareIDs() {
				rows[i].Modified, rows[i].BadTime = r.sync.Source.ModifiedTime(data)
				r.checkTime(rows[i].Row)
			}
			return err
		})
	}
	if err := calls.Wait(); err != nil {
		return nil, nil, err
	}
	for i, row := range rows {
		if refusals[i] != nil {
			failed = append(failed, Gap{RowID: row.ID, Reason: message.New("the detail call failed: %v", refusals[i]).Store()})
		} else {
			fetched = append(fetched, row)
		}
	}
	return fetched, failed, nil
}

func (r *reader) fetchDetail(ctx context.Context, listed json.RawMessage) (json.RawMessage, error) {
	detail := r.sync.Detail
	method, req, fillErr := detail.Fill(listed)
	call, err := payload.Call(apitypes.JobRequest{Method: method, Params: req.Params, Body: req.Body})
	if err := cmp.Or(fillErr, err); err != nil {
		return nil, windowError{error: err}
	}
	res, err := r.call(ctx, call, nil)
	if err != nil {
		return nil, err
	}
	if res.Outcome == platform.Rejected && !res.Sent { // the row's values make the call invalid
		return nil, windowError{error: res.Err()}
	}
	reply, err := replyJSON(res)
	if err != nil {
		return nil, err
	}
	data := detail.Path.Get(gjson.ParseBytes(reply))
	if data.Type == gjson.Null {
		return nil, windowError{error: fmt.Errorf("the reply has nothing at %q; check the detail's path", detail.Path)}
	}
	return json.RawMessage(strings.TrimSpace(data.Raw)), nil
}
