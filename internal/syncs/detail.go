package syncs

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/private"
)

// detailsHeld is about how many whole rows a window holds in memory at once.
const detailsHeld = 50

// deliverDetails fetches each row whole, and delivers the results.
func (r *reader) deliverDetails(ctx context.Context, rows []pendingRow) ([]Gap, error) {
	rows, err := r.needingDetail(ctx, rows)
	if err != nil {
		return nil, err
	}
	var gaps []Gap
	perCall := max(r.sync.Detail.Batch, 1)
	calls := (detailsHeld + perCall - 1) / perCall
	if r.observer != nil {
		calls = min(calls, observedCalls)
	}
	for batch := range slices.Chunk(rows, calls*perCall) {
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

// A detailRow is a listed row, and what became of the call for its detail.
type detailRow struct {
	pendingRow
	refusal error
}

func (r *reader) fetchDetails(ctx context.Context, listed []pendingRow) (fetched []pendingRow, failed []Gap, err error) {
	rows := make([]*detailRow, len(listed))
	for i, row := range listed {
		rows[i] = &detailRow{pendingRow: row}
	}
	calls, ctx := errgroup.WithContext(ctx)
	// If all windows took turns call by call, each would deliver its first rows long after they were read.
	r.pool.turn <- struct{}{}
	for batch := range slices.Chunk(rows, max(r.sync.Detail.Batch, 1)) {
		r.pool.details <- struct{}{} // each holder returns soon after ctx is done
		calls.Go(func() error {
			defer func() { <-r.pool.details }()
			return r.fetchOrSplit(ctx, batch)
		})
	}
	<-r.pool.turn
	if err := calls.Wait(); err != nil {
		return nil, nil, err
	}
	for _, row := range rows {
		if row.refusal != nil {
			failed = append(failed, Gap{RowID: row.ID, Reason: message.New("the detail call failed: %v", row.refusal).Store()})
			continue
		}
		if r.sync.Source.HasBareIDs() {
			row.Modified, row.BadTime = r.sync.Source.ModifiedTime(row.Data)
			r.checkTime(row.Row)
		}
		fetched = append(fetched, row.pendingRow)
	}
	return fetched, failed, nil
}

// fetchOrSplit gives each row its detail or its refusal. It halves a refused batch, to find the rows at fault.
func (r *reader) fetchOrSplit(ctx context.Context, rows []*detailRow) error {
	missing, err := r.fetchBatch(ctx, rows)
	failure, isWindowError := errors.AsType[windowError](err)
	switch {
	case len(missing) > 0:
		return r.fetchOrSplit(ctx, missing)
	case !isWindowError:
		return err
	case failure.refusal.Unavailable && !r.blamesRows():
		// An outage is not the fault of the row, unless other calls are known to work.
		return windowError{error: message.Errorf("the detail of row %s: %w", rows[0].ID, err)}
	case len(rows) == 1:
		rows[0].refusal = err
		return nil
	}
	if err := r.fetchOrSplit(ctx, rows[:len(rows)/2]); err != nil {
		return err
	}
	return r.fetchOrSplit(ctx, rows[len(rows)/2:])
}

// fetchBatch makes one call. If the reply has only some of the rows, it returns the
// others to be asked for again, because the platform may have cut the batch short.
func (r *reader) fetchBatch(ctx context.Context, rows []*detailRow) (missing []*detailRow, err error) {
	detail := r.sync.Detail
	ids := make([]string, len(rows))
	listed := make([]json.RawMessage, len(rows))
	for i, row := range rows {
		ids[i], listed[i] = row.ID, row.Data
		row.ReadAt = time.Now()
	}
	reply, err := r.callDetail(ctx, listed)
	if err != nil {
		return nil, err
	}
	if detail.Batch == 0 {
		root := gjson.ParseBytes(reply)
		data := detail.Path(root).Get(root)
		if data.Type == gjson.Null {
			return nil, windowError{error: message.Errorf("the reply has nothing at %q; check the detail's path", detail.Paths[0])}
		}
		rows[0].Data = detail.Merge(rows[0].Data, json.RawMessage(strings.TrimSpace(data.Raw)))
		return nil, nil
	}
	found, err := detail.Match(reply, r.sync.Source, ids)
	if err != nil {
		return nil, windowError{error: err}
	}
	hasSome := slices.ContainsFunc(ids, func(id string) bool { return len(found[id]) > 0 })
	for _, row := range rows {
		if hasSome && len(found[row.ID]) == 0 {
			missing = append(missing, row)
		} else {
			data, refusal := detail.Data(found[row.ID])
			row.Data, row.refusal = detail.Merge(row.Data, data), refusal
		}
	}
	return missing, nil
}

func (r *reader) callDetail(ctx context.Context, listed []json.RawMessage) (json.RawMessage, error) {
	method, req, fillErr := r.sync.Detail.Fill(listed...)
	call, err := payload.Call(apitypes.JobRequest{Method: method, Params: req.Params, Body: req.Body})
	if err := cmp.Or(fillErr, err); err != nil {
		return nil, windowError{error: err}
	}
	res, err := r.call(ctx, call, nil)
	if err != nil {
		return nil, err
	}
	if res.Outcome == platform.Rejected && !res.Sent { // the rows' values make the call invalid
		return nil, windowError{error: res.Err()}
	}
	return replyJSON(res)
}
