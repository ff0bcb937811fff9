package syncs

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/text"
)

// massFailure is the number of rows from which it cannot be chance that all of them
// fail. The sync is then set up wrongly, and stops instead of setting every row aside.
const massFailure = 10

// A pendingRow is a row on its way to the destination.
type pendingRow struct {
	source.Row
	hash uint64 // of the row as listed
}

// deliver returns once the destination has the rows durably. It returns a gap for
// each row that cannot be delivered.
func (r *reader) deliver(ctx context.Context, rows []source.Row) ([]Gap, error) {
	if r.collect != nil {
		return nil, r.collect(rows)
	}
	r.census.see(r.part, rows)
	var gaps []Gap
	pending := make([]pendingRow, 0, len(rows))
	withoutID := 0
	for _, row := range rows {
		switch {
		case !r.wants(row.ID):
		case row.ID == "":
			withoutID++
		default:
			pending = append(pending, pendingRow{row, rowHash(row)})
		}
	}
	if withoutID > 0 {
		reason := message.New("a row has no id: its field %q is missing or empty", r.sync.Source.IDFields())
		switch {
		case withoutID < len(rows):
		case withoutID >= massFailure && (!r.isolate || !r.hasRows.Load()):
			// Later windows go on, and show whether other rows have ids.
			return nil, windowError{error: message.Errorf("%v, as in every row of the page; check the source's id", reason), neverGap: true}
		case !r.hasRows.Load():
			return nil, windowError{error: message.Errorf("%v; check the source's id", reason)}
		}
		gaps = append(gaps, Gap{Reason: reason.Store()})
	}
	for _, row := range rows {
		r.checkTime(row)
	}

	if r.sync.Detail != nil {
		detailGaps, err := r.deliverDetails(ctx, pending)
		return append(gaps, detailGaps...), err
	}
	rejected, err := r.write(ctx, pending)
	return append(gaps, rejected...), err
}

// write delivers the rows that the destination lacks, and records them in the ledger.
func (r *reader) write(ctx context.Context, rows []pendingRow) (rejected []Gap, err error) {
	if r.observer != nil {
		return r.observe(ctx, rows)
	}
	err = r.ledger.withEntries(ctx, r.session, idsOf(rows), func(entries map[string]entry) error {
		plan := r.planWrite(rows, entries)
		if err := r.ledger.save(ctx, r.session, plan.before); err != nil {
			return err
		}
		if rejected, err = r.send(ctx, plan.rows); err != nil {
			return err
		}
		for _, gap := range rejected {
			delete(plan.after, gap.RowID)
		}
		return r.ledger.save(ctx, r.session, plan.after)
	})
	return rejected, err
}

// send writes to the destination, and returns a gap for each row that it refuses.
func (r *reader) send(ctx context.Context, rows []pendingRow) ([]Gap, error) {
	if len(rows) == 0 {
		return nil, nil
	}
	now := r.caller.Now()
	records := make([]sink.Record, len(rows))
	var repaired []string
	for i, row := range rows {
		records[i] = sink.Record{Session: r.session, ID: row.ID, ModifiedAt: row.Modified, SyncedAt: now, Data: row.Data}
		if bytes.ContainsRune(row.Data, utf8.RuneError) { // the client has replaced invalid bytes
			repaired = append(repaired, row.ID)
		}
	}
	result, err := r.sink.Write(ctx, records, sink.WriteOptions{CountChanges: r.isRecheck})
	if err != nil {
		// Later windows go on, because the destination may refuse only these rows.
		return nil, windowError{error: fmt.Errorf("write to %w", err), neverGap: true} // a sink's error starts with its destination
	}
	repaired = slices.Compact(slices.Sorted(slices.Values(append(repaired, result.Repaired...))))
	if len(repaired) > 0 {
		r.log.Warn("broken text was replaced by U+FFFD", "session", r.session, "ids", strings.Join(repaired, " "))
	}

	var gaps []Gap
	for _, rejection := range result.Rejected {
		reason := message.New("the destination refuses this row: %s", rejection.Reason)
		gaps = append(gaps, Gap{RowID: rows[rejection.Index].ID, Reason: reason.Store()})
	}
	if len(gaps) < len(rows) {
		r.hasRows.Store(true)
	}
	r.onDelivery(len(rows)-len(gaps), result)
	return gaps, nil
}

// checkTime warns of a row whose time of change cannot be read. It is delivered
// without a time, so an older version can overwrite a newer one.
func (r *reader) checkTime(row source.Row) {
	if row.BadTime == "" {
		return
	}
	r.update(func() {
		if r.state.UnreadableTime == "" {
			r.log.Warn("a time of change cannot be read", "session", r.session, "id", row.ID, "time", row.BadTime)
		}
		r.state.UnreadableTime = text.Truncate(row.BadTime, 80)
		r.state.UnreadableAt = r.now()
	})
}
