package syncs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/shellword"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/tokens"
)

// syncSession copies what has changed in a session since its checkpoint.
func (r *Runner) syncSession(ctx context.Context, s *session) error {
	name := checkpointName(s.name)
	cp, err := load[checkpoint](ctx, r.store, r.sync.Name, name)
	if err != nil {
		return err
	}
	rd := r.newReader(s.name, r.live)
	loaded := cp
	save := func() error {
		if err := saveRecord(ctx, r, name, cp); err != nil {
			return err
		}
		r.update(func() { s.through = cp.Through })
		return nil
	}
	if err := rd.prepare(ctx, &cp); err != nil {
		return err
	}
	// A new start is stored at once, so that it does not move while runs fail.
	if cp.Origin != loaded.Origin || cp.Seller != loaded.Seller || cp.Settings != loaded.Settings || !cp.Through.Equal(loaded.Through) {
		if err := save(); err != nil {
			return err
		}
	}
	r.update(func() { s.through = cp.Through })
	rd.hasRows.Store(cp.HasRows)

	if !r.sync.Source.Windowed() {
		return rd.syncWholeList(ctx, &cp, save)
	}
	withOverlap := earlier(cp.Through, rd.end).Add(-r.sync.Overlap).Truncate(time.Second)
	from := later(withOverlap, cp.Start)
	if oldest := r.oldestServed(); from.Before(oldest) {
		if err := rd.readOldRange(ctx, window{from, oldest}, &cp); err != nil {
			return err
		}
		from = oldest
	}
	return rd.copyRange(ctx, window{from, rd.end}, &cp, func() error {
		cp.HasRows = rd.hasRows.Load()
		return save()
	})
}

// prepare starts a checkpoint that is new, and notices when the rows before the
// checkpoint are no longer what the destination should hold.
func (r *reader) prepare(ctx context.Context, cp *checkpoint) error {
	origin := r.account + " " + r.sync.Request.Method
	settings := settingsHash(r.sync)
	record, err := r.store.Session(ctx, r.sync.Request.App, r.session)
	if err != nil && !errors.Is(err, tokens.ErrNoSession) {
		return err
	}
	seller := cmp.Or(record.SellerID, cp.Seller)
	values := platform.MergeValues(cp.Values, record.ValueDigests)
	restart := func(defaultStart time.Time) {
		start := cmp.Or(r.sync.Start, defaultStart).Truncate(time.Second)
		*cp = checkpoint{Origin: origin, Seller: seller, Values: values, Settings: settings, Start: start, Through: start}
	}
	if cp.Origin != origin {
		restart(r.end.Add(-24 * time.Hour))
		return nil
	}
	if cp.Seller != "" && cp.Seller != seller || tokens.OtherValues(cp.Values, values) {
		r.log.Info("the session has another seller, whose rows are copied from the start", "session", r.session)
		restart(cp.Start)
		return nil
	}
	cp.Seller, cp.Values = seller, values
	if cp.Settings == "" {
		cp.Settings = settings
		cp.HasRows = r.hadRows
	}
	if cp.HasRows {
		empty, err := r.sink.IsEmpty(ctx, r.session)
		if err != nil {
			return fmt.Errorf("write to %w", err) // a sink's error starts with its destination
		}
		if empty {
			r.log.Warn("the table is new or empty, so it is filled again from the start", "session", r.session)
			restart(cp.Start)
			return nil
		}
	}
	if cp.Settings == settings {
		return nil
	}
	copied := window{cp.Start, cp.Through}
	cp.Settings = settings
	cp.Done = nil
	if !r.sync.Source.Windowed() || copied.width() <= 0 {
		return nil
	}
	from := later(copied.From, r.oldestServed().Add(time.Hour))
	return r.addManualGap(ctx, r.session, copied, message.New(
		"the destination or the parameters have changed, so older rows may be missing; run `signpace sync backfill %s --from %s --to %s`, or dismiss this gap",
		shellword.Quote(r.sync.Name), from.In(text.China).Format(time.RFC3339), copied.To.In(text.China).Format(time.RFC3339)))
}

func (r *reader) syncWholeList(ctx context.Context, cp *checkpoint, save func() error) error {
	if err := r.readWhole(ctx); err != nil {
		return err
	}
	cp.Through = r.end.Add(r.sync.Lag)
	cp.HasRows = r.hasRows.Load()
	return save()
}

// oldestServed returns the time before which the platform may serve no rows, or
// the zero time. It includes a minute for the run itself.
func (r *Runner) oldestServed() time.Time {
	if r.sync.Source.MaxAge == 0 {
		return time.Time{}
	}
	return r.caller.Now().Add(time.Minute - r.sync.Source.MaxAge).Truncate(time.Second)
}

// readOldRange handles a range that the platform probably no longer serves. The
// range is still requested, because the limit is only roughly known. But an empty
// answer proves nothing there, so the range becomes a gap.
func (r *reader) readOldRange(ctx context.Context, old window, cp *checkpoint) error {
	err := r.readWindows(ctx, []window{old}, func(window) error { return nil })
	if failure, isWindowError := errors.AsType[windowError](err); err != nil && (!isWindowError || failure.refusal.Outcome != platform.Rejected) {
		return err
	}
	if !cp.Through.Before(old.To) {
		return nil
	}
	if err := r.addTooOldGap(ctx, window{cp.Through, old.To}); err != nil {
		return err
	}
	cp.Through = old.To
	return nil
}

func (r *reader) addTooOldGap(ctx context.Context, w window) error {
	reason := message.New("the platform no longer serves rows that are older than about %s; dismiss this gap if you do not need them", r.sync.Source.MaxAge)
	return r.addManualGap(ctx, r.session, w, reason)
}
