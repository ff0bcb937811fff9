package syncs

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/util/clock"
	"github.com/signpace/signpace/internal/util/pattern"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/tokens"
)

// callTimeout limits one call of the live sync, with its waits and retries, so that
// a session that keeps failing lets other sessions run.
const callTimeout = 10 * time.Minute

// A windowError may concern only the window that was read. Any other error, such as
// an expired session, concerns the whole run.
type windowError struct {
	error
	refusal  platform.Result // if the platform refused the call
	neverGap bool            // the window waits, however often it fails
}

func (e windowError) Unwrap() error { return e.error }

var errMuteReply = errors.New("the reply has no list and no count; if this method answers so when it has no rows, set omits_empty = true in its source")

// fetch reads one page.
func (r *reader) fetch(ctx context.Context, w window, query source.Query) (source.Page, error) {
	src := r.sync.Source
	query.From = w.From
	query.To = w.To
	query.Whole = w.isWhole()
	call, err := r.pageCall(query)
	if err != nil {
		return source.Page{}, err
	}
	if src.Paging == source.ByURL {
		call.NextURL = query.Cursor
	}
	timeouts, began := 0, time.Now()
	res, err := r.call(ctx, call, func(res platform.Result) bool {
		if !r.needsNarrowerWindow(w, res) {
			return false
		}
		timeouts++
		return hasCode(res, src.SplitCodes) || timeouts > 1 // a single timeout may be chance
	})
	if err != nil {
		return source.Page{}, err
	}
	page := source.Page{Total: -1}
	if !hasCode(res, src.EmptyCodes) {
		reply, err := replyJSON(res)
		if err != nil {
			return page, err
		}
		page, err = src.Read(reply)
		if _, isWrong := errors.AsType[source.DescriptionError](err); isWrong {
			return page, err
		}
		if err != nil {
			return page, windowError{error: err}
		}
		if src.Paging == source.ByURL {
			if page.Cursor, err = src.ReadNextURL(reply, res.NextLink); err != nil {
				return page, err
			}
		}
	}
	isFirst := query.Page == 0 && query.Offset == 0 && query.Cursor == ""
	// On a later page, the first page's count shows whether rows are missing.
	if page.Mute && page.Cursor == "" && (isFirst || len(src.Total) == 0) {
		return page, windowError{error: errMuteReply}
	}
	if src.TotalOnFirstPage && !isFirst {
		page.Total = -1
	}
	if page.Total > len(page.Rows) {
		r.countsWholeList.Store(true)
	}
	for i := range page.Rows {
		page.Rows[i].ReadAt = began
	}
	r.answered.Notify()
	return page, nil
}

// call makes a read. It stops retrying when giveUp, which may be nil, returns true.
func (r *reader) call(ctx context.Context, call platform.Call, giveUp func(platform.Result) bool) (platform.Result, error) {
	call.Idempotent = true
	call.Read = true
	failures := 0
	background := upstream.BackgroundCall{Session: r.session, Call: call, Priority: r.pool.priority}
	background.GiveUp = func(res platform.Result) bool {
		failures++
		return giveUp != nil && giveUp(res) || r.isolate && failures > 1
	}
	if r.pool.priority == limiter.Low {
		ctx, cancel := context.WithTimeout(ctx, callTimeout)
		defer cancel()
		return r.caller.CallInBackground(ctx, background)
	}
	// Work in the background has no next run, so it waits until a ban, a quota, a
	// pause or a failure of the store has ended.
	return retry.ForeverValue(ctx, func(ctx context.Context) (platform.Result, error) {
		res, err := r.caller.CallInBackground(ctx, background)
		if errors.Is(err, tokens.ErrExpired) || errors.Is(err, tokens.ErrNoSession) {
			return res, retry.Permanent(err)
		}
		return res, err
	}, func(error) {})
}

// replyJSON returns the body of a successful call, or the reason why there is none.
func replyJSON(res platform.Result) (json.RawMessage, error) {
	switch res.Outcome {
	case platform.OK:
	case platform.Rejected, platform.Unknown, platform.Retry:
		if res.Sent && !res.BadSignature {
			return nil, windowError{error: res.Err(), refusal: res}
		}
		return nil, res.Err()
	default:
		return nil, res.Err()
	}
	reply, ok := res.JSON()
	if !ok {
		return nil, windowError{error: errors.New("the reply is not JSON")}
	}
	return reply, nil
}

// hasCode reports whether a call failed with one of the codes or sub-codes.
func hasCode(res platform.Result, patterns []string) bool {
	matches := func(p string) bool {
		return res.Code != "" && pattern.Match(p, res.Code) || res.SubCode != "" && pattern.Match(p, res.SubCode)
	}
	return res.Outcome != platform.OK && slices.ContainsFunc(patterns, matches)
}

// needsNarrowerWindow reports whether a call timed out in a way that a narrower
// window may cure. Below a minimum width, an outage is the more likely cause.
func (r *reader) needsNarrowerWindow(w window, res platform.Result) bool {
	if res.Outcome == platform.Unknown && hasCode(res, r.sync.Source.SplitCodes) {
		return w.width() > 2*time.Second
	}
	return upstream.TimedOut(res) && w.width() > time.Minute
}

// errClockMoved ends a run whose windows were set by a clock since corrected.
var errClockMoved = errors.New("the platform's clock keeps changing")

// watchClock returns a check that the platform's clock has not been corrected
// since. The first reply after a start may do that, and a window that ended in
// the platform's future would be passed before its rows exist.
func (r *Runner) watchClock() func() error {
	start := clock.Read(r.caller.Now())
	return func() error {
		if start.JumpTo(clock.Read(r.caller.Now())).Abs() > time.Second {
			return errClockMoved
		}
		return nil
	}
}

// untilClockSettles runs f again if the clock is corrected during f.
func untilClockSettles(f func() error) (err error) {
	for range 3 {
		err = f()
		if !errors.Is(err, errClockMoved) {
			break
		}
	}
	return err
}
