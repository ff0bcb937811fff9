package stock

import (
	"context"
	"crypto/rand"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/stock/mapping"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/scheduler"
)

const (
	// maxFlights is how many jobs of a shop may be unfinished. The other changes wait in memory,
	// where a newer value replaces them for nothing, and their batches fill up.
	maxFlights = 16
	// maxZeroFlights is higher, so that no other write holds up a 0.
	maxZeroFlights = 256
	// maxQueued ends any job, so that one for a session that has gone does not stay for ever.
	maxQueued = 10 * time.Minute

	// shortLinger is for a fall in the ERP, which is more urgent than what a comparison finds.
	shortLinger = 2 * time.Second

	// A rise has the priority of the user's own jobs.
	fallPriority = 50
	zeroPriority = 100
)

// startWrites submits a shop's next jobs. Their members are stored first, so no job is ever unknown to them.
func (r *Reconciler) startWrites(ctx context.Context, s *shop) error {
	var planned []*flight
	zeros := []action{confirmedZero, zero}
	if s.Held > 0 {
		zeros = zeros[:1]
	}
	if s.flights <= maxZeroFlights/2 {
		planned = r.plan(s, r.take(s, zeros, maxZeroFlights), maxZeroFlights-s.flights)
	}
	if room := maxFlights - s.flights - len(planned); room >= maxFlights/2 {
		planned = append(planned, r.plan(s, r.takeChanges(s), room)...)
	}
	if len(planned) == 0 {
		return nil
	}
	jobs := make([]*scheduler.Job, len(planned))
	records := map[string]*record{}
	for i, f := range planned {
		job, err := r.jobOf(f)
		if err != nil {
			return err
		}
		jobs[i] = &job
		for n, l := range f.members {
			boarded, g := l.record, r.goal(l)
			boarded.Flight, boarded.Job = &write{Key: f.key, Member: n, Quantity: g.target, Raised: g.raised}, 0
			records[l.id()] = &boarded
		}
	}
	if err := r.saveRecords(ctx, s, records); err != nil {
		return err
	}
	for _, f := range planned {
		r.flights[f.key] = f
		s.flights++
		for _, l := range f.members {
			l.record = *records[l.id()]
			l.enqueue(rest)
		}
	}
	for i, f := range planned {
		r.launch(ctx, f, jobs[i])
	}
	return nil
}

// take returns the first listings of some queues, enough for n calls, and then the other
// listings of their items in those queues.
func (r *Reconciler) take(s *shop, queues []action, calls int) (listings []*listing) {
	for _, a := range queues {
		listings = append(listings, s.first(a, calls*r.batch-len(listings))...)
	}
	taken := make(map[*listing]bool, len(listings))
	for _, l := range listings {
		taken[l] = true
	}
	items := map[string]bool{}
	for _, l := range listings {
		if items[l.ItemID] {
			continue
		}
		items[l.ItemID] = true
		for _, sibling := range s.items[l.ItemID] {
			if !taken[sibling] && slices.Contains(queues, sibling.action) {
				listings = append(listings, sibling)
			}
		}
	}
	return listings
}

// takeChanges returns the falls and rises that are to go now.
func (r *Reconciler) takeChanges(s *shop) []*listing {
	queues := []action{fall, rise}
	isReading := s.urgentReads > 0 || s.queues[readToLower].Len() > 0
	if isReading {
		queues = queues[:1] // those reads may find more falls, which go first
	}
	listings := slices.DeleteFunc(r.take(s, queues, maxFlights), func(l *listing) bool {
		r.consider(l) // its read may have grown stale
		return !slices.Contains(queues, l.action)
	})
	if len(listings) == 0 && s.queues[fall].Len() > 0 {
		r.wakeBy(r.now())
	}
	// While the shop is read, more changes are about to come, so the last batch waits for them.
	linger := maxLinger
	if len(s.passes) == 0 {
		if linger = shortLinger; !isReading {
			return listings
		}
	}
	full := len(listings) / r.batch * r.batch
	for _, l := range listings[full:] {
		until := l.readAt + linger.Milliseconds()
		if l.readAt < r.goal(l).knownAt || l.Failure != nil || r.now() >= until {
			return listings
		}
		r.wakeBy(until)
	}
	return listings[:full]
}

// plan puts listings into at most room calls. Those that do not fit stay in their queues.
func (r *Reconciler) plan(s *shop, listings []*listing, room int) (planned []*flight) {
	var writes []mapping.Write
	var together []mapping.Listing
	for _, l := range listings {
		if change := l.mapped(r.goal(l).target); l.Failure != nil && l.Failure.Alone {
			writes = append(writes, r.mapping.Writes([]mapping.Listing{change}, rand.Text)...)
		} else {
			together = append(together, change)
		}
	}
	writes = append(r.mapping.Writes(together, rand.Text), writes...)
	for _, w := range writes[:min(len(writes), room)] {
		f := &flight{key: "stock-" + rand.Text(), shop: s, call: w, recalled: wait.NewSignal()}
		for _, member := range w.Members {
			f.members = append(f.members, s.find(member.ItemID, member.SKUID))
		}
		planned = append(planned, f)
	}
	return planned
}

// jobOf gives the job no ordering key. A listing has one job at a time anyway, and a key would
// have the queue repeat a write that a sale or a newer value may have overtaken.
func (r *Reconciler) jobOf(f *flight) (scheduler.Job, error) {
	now := r.opts.Now()
	spec := scheduler.Spec{
		App: r.cfg.App.Name, Lane: scheduler.Lane{Session: f.shop.Session, Method: r.cfg.App.CanonicalMethod(f.call.Method)},
		Key: f.key, Digest: []byte(f.key), Label: "stock " + r.group.Name, ExpiresAt: now.Add(maxQueued),
		SubmittedBy: scheduler.StockSubmitter + r.group.Name,
	}
	if spec.Method != f.call.Method {
		spec.RawMethod = f.call.Method
	}
	for _, l := range f.members {
		switch expiry := time.UnixMilli(l.readAt + r.hostAhead()).Add(sendWithin); l.action {
		case zero, confirmedZero:
			spec.Priority = zeroPriority
		case fall:
			spec.Priority = fallPriority
			if !l.owes(r.goal(l)) && expiry.Before(spec.ExpiresAt) {
				spec.ExpiresAt = expiry
			}
		default:
		}
	}
	spec.Idempotent = new(spec.Priority == zeroPriority) // any other repeat could undo a sale
	var err error
	spec.Payload, err = payload.Encode(apitypes.JobRequest{Params: f.call.Params, Body: f.call.Body})
	return scheduler.NewJob(spec, now), err
}
