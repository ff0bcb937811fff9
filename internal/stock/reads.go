package stock

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/stock/mapping"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/tokens"
)

const (
	maxReads    = 8 // of one shop at once
	readTimeout = time.Minute
	// A shop is listed again, rather than read piece by piece, when at least minRelist of its
	// listings need a check, and one in relistShare. That is what a whole import causes.
	minRelist   = 100
	relistShare = 20
	relistWait  = time.Minute
)

// startReads reads the listings that need it. It stays only a little ahead of the writes,
// because a read grows stale while its lowering waits.
func (r *Reconciler) startReads(ctx context.Context, s *shop) {
	if s.reads > maxReads/2 || s.queues[fall].Len() > maxFlights*r.batch {
		return
	}
	queue := readToLower
	if s.queues[queue].Len() == 0 {
		if queue = readToCheck; r.awaitsList(s) {
			return
		}
	}
	most := 1
	for _, reader := range r.mapping.Readers {
		most = max(most, reader.Items)
	}
	var wanted []mapping.Listing
	for _, l := range r.take(s, []action{queue}, max(maxReads*most/r.batch, 1)) {
		wanted = append(wanted, l.mapped(l.Quantity))
	}
	reads := r.mapping.Reads(wanted)
	for _, read := range reads[:min(len(reads), maxReads-s.reads)] {
		r.startRead(ctx, s, read, queue == readToLower)
	}
}

// awaitsList reports whether a run of the shop's lists will do the checks, and asks for one if that is cheaper.
func (r *Reconciler) awaitsList(s *shop) bool {
	checks := s.queues[readToCheck].Len()
	switch {
	case checks == 0 || s.isRelisting:
		return true
	case checks < max(minRelist, s.size/relistShare):
		return false
	case len(s.passes) > 0:
		s.isRelisting = true
		return true
	case s.relistedRev != r.head.Rev:
		s.relistedRev, s.expectUntil = r.head.Rev, r.now()+relistWait.Milliseconds()
		r.cfg.RunLists()
	}
	if r.now() >= s.expectUntil {
		return false
	}
	r.wakeBy(s.expectUntil)
	return true
}

func (r *Reconciler) startRead(ctx context.Context, s *shop, read mapping.Read, isUrgent bool) {
	members := make([]*listing, len(read.Members))
	for i, member := range read.Members {
		members[i] = s.find(member.ItemID, member.SKUID)
		members[i].reading = true
		members[i].enqueue(rest)
	}
	priority, urgent := limiter.Low, 0
	if isUrgent {
		priority, urgent = 0, 1
	}
	s.reads, s.urgentReads = s.reads+1, s.urgentReads+urgent
	began := r.now()
	r.work.Go(func() {
		shown, err := r.read(ctx, s.Session, read, priority)
		if ctx.Err() != nil {
			return
		}
		_ = r.send(ctx, func() { // if ctx has ended, the next Reconciler reads again
			s.reads, s.urgentReads = s.reads-1, s.urgentReads-urgent
			if errors.Is(err, tokens.ErrNoSession) {
				r.forget(s)
			}
			r.takeRead(s, members, shown, began, err)
		})
	})
}

func (r *Reconciler) read(ctx context.Context, session string, read mapping.Read, priority limiter.Priority) ([]mapping.Listing, error) {
	call, err := payload.Call(apitypes.JobRequest{Method: read.Method, Params: read.Params, Body: read.Body})
	if err != nil {
		return nil, err
	}
	call.Idempotent, call.Read = true, true
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	res, err := r.cfg.Caller.CallInBackground(ctx, upstream.BackgroundCall{Session: session, Call: call, Priority: priority})
	if err != nil {
		return nil, err
	}
	if res.Outcome != platform.OK {
		return nil, res.Err()
	}
	reply, ok := res.JSON()
	if !ok {
		return nil, errors.New("the reply is not JSON")
	}
	return read.Listings(reply)
}

func (r *Reconciler) takeRead(s *shop, members []*listing, shown []mapping.Listing, began int64, err error) {
	for _, listing := range shown {
		if l := s.find(listing.ItemID, listing.SKUID); l != nil {
			l.reading = false
			listing.Skipped = cmp.Or(listing.Skipped, l.Skipped) // a read may not tell the kind of stock
			r.see(l, listing, began)
		}
	}
	reason := message.Phrase("the shop no longer shows this listing").Store()
	if _, isDelay := errors.AsType[*limiter.Delay](err); isDelay {
		reason = "" // a pause, a ban or a quota is not the listing's fault, and health shows it
	} else if err != nil {
		reason = message.New("the stock could not be read: %v", err).Truncate(maxReason).Store()
	}
	for _, l := range members {
		if l.reading && !l.gone {
			l.reading = false
			l.fail(r.goal(l), reason, retrySoon, r.now())
			l.touch()
		}
		r.consider(l)
	}
}
