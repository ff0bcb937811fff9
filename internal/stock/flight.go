package stock

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/stock/mapping"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

const (
	// recallEvery is how often a job that was running is asked again to stop.
	recallEvery = 250 * time.Millisecond
	// quietTries is how many writes without a clear answer are put down to chance.
	quietTries = 2
	maxReason  = 300
)

// A flight is an unfinished job, and the listings that it writes.
type flight struct {
	key      string
	shop     *shop
	members  []*listing
	call     mapping.Write // empty if an earlier Reconciler submitted it
	recalled wait.Signal
}

// adopt joins a loaded listing to the flight that it was stored with.
func (r *Reconciler) adopt(l *listing) {
	f := r.flights[l.Flight.Key]
	if f == nil {
		f = &flight{key: l.Flight.Key, shop: l.shop, recalled: wait.NewSignal()}
		r.flights[f.key] = f
		l.shop.flights++
		l.shop.adopted = append(l.shop.adopted, f)
	} else if f.shop != l.shop { // the session was removed and added again while its job ran
		l.settle(r.goal(l), result{wasSent: true, mayBeLate: true}, mapping.Verdict{}, false, r.now())
		l.touch()
		return
	}
	f.members = append(f.members, l)
}

// recall cancels a listing's job as soon as the queue allows it. All its members are then decided again.
func (r *Reconciler) recall(l *listing) {
	if l.Flight != nil {
		r.flights[l.Flight.Key].recalled.Notify()
	}
}

// launch submits a job, or finds the flight's job if that is nil, and sends its result to the loop.
func (r *Reconciler) launch(ctx context.Context, f *flight, submit *scheduler.Job) {
	r.work.Go(func() {
		job, err := retry.ForeverValue(ctx, func(ctx context.Context) (scheduler.Job, error) {
			id, err := r.jobID(ctx, f, submit)
			if err != nil {
				return scheduler.Job{}, err
			}
			submit = nil
			return r.await(ctx, f, id)
		}, r.storeFailed)
		if err != nil {
			return
		}
		isGone := false
		if job.State != scheduler.Succeeded {
			_, err := r.store.Session(ctx, r.cfg.App.Name, f.shop.Session)
			isGone = errors.Is(err, tokens.ErrNoSession)
		}
		_ = r.send(ctx, func() { // if ctx has ended, the next Reconciler finds the job
			if r.finish(f, &job); isGone {
				r.forget(f.shop)
			}
		})
	})
}

// jobID returns 0 if there is no such job.
func (r *Reconciler) jobID(ctx context.Context, f *flight, submit *scheduler.Job) (scheduler.ID, error) {
	if submit != nil {
		receipts, err := r.store.Enqueue(ctx, []scheduler.Job{*submit})
		if err != nil {
			return 0, err
		}
		return receipts[0].ID, nil
	}
	for filter := (scheduler.Filter{App: r.cfg.App.Name, Key: f.key, Limit: 1}); ; {
		page, err := r.store.Jobs(ctx, filter)
		if len(page.Jobs) > 0 {
			return page.Jobs[0].ID, err
		}
		if filter.Before = page.Next; err != nil || page.Next == 0 {
			return 0, err
		}
	}
}

// await returns a job once it has ended, or the zero Job if it does not exist.
func (r *Reconciler) await(ctx context.Context, f *flight, id scheduler.ID) (scheduler.Job, error) {
	if id == 0 {
		return scheduler.Job{}, nil
	}
	ended, stop := r.store.Await(id)
	defer stop()
	recall := time.After(maxQueued) // the job's own times are late if the host's clock is set back
	for {
		job, err := r.store.Job(ctx, id)
		switch {
		case errors.Is(err, scheduler.ErrNoJob):
			return scheduler.Job{ID: id, State: scheduler.Uncertain}, nil // someone has deleted it
		case err != nil:
			return job, err
		case job.State == scheduler.Uncertain:
			return job, r.amend(ctx, id, r.closeUncertain)
		case job.State == scheduler.Failed:
			return job, r.amend(ctx, id, r.dismiss)
		case job.State.IsFinal():
			return job, nil
		}
		if job.Priority == fallPriority && job.IsVerifying() {
			f.recalled.Notify() // a read-back takes minutes, while the shop may show too much
		}
		select {
		case <-ctx.Done():
			return job, ctx.Err()
		case <-ended:
			continue
		case <-time.After(readLag):
			continue
		case <-f.recalled:
		case <-recall:
		}
		recall = time.After(recallEvery)
		if err := r.amend(ctx, id, func(j *scheduler.Job) error { return j.Cancel(r.opts.Now()) }); err != nil {
			f.recalled.Notify()
			return job, err
		}
	}
}

func (r *Reconciler) amend(ctx context.Context, id scheduler.ID, change func(*scheduler.Job) error) error {
	_, err := r.store.Amend(ctx, id, change)
	if errors.Is(err, scheduler.ErrState) || errors.Is(err, scheduler.ErrNoJob) {
		return nil
	}
	return err
}

// closeUncertain spares the operator a job that needs nobody: a read decides what becomes of its members.
func (r *Reconciler) closeUncertain(j *scheduler.Job) error {
	if err := j.Settle(false, r.opts.Now()); err != nil {
		return err
	}
	last := &j.History[len(j.History)-1]
	last.Outcome = platform.Unknown
	last.Message = message.Phrase("the result is unknown, so the stock group reads these listings and decides again").Store()
	return r.dismiss(j)
}

// dismiss keeps a failed job from warning. Its listings are tried again, and report their own failures.
func (r *Reconciler) dismiss(j *scheduler.Job) error {
	return j.Dismiss(scheduler.Action{At: r.opts.Now(), Name: scheduler.ActionDismiss, By: j.SubmittedBy})
}

// finish applies a job's result to its members.
func (r *Reconciler) finish(f *flight, job *scheduler.Job) {
	delete(r.flights, f.key)
	f.shop.flights--
	sent := make([]mapping.Listing, len(f.members))
	for i, l := range f.members {
		sent[i] = l.mapped(l.Flight.Quantity)
	}
	result := resultOf(job)
	var verdicts []mapping.Verdict
	if result.isAnswered {
		verdicts = r.mapping.Judge(job.SubmittedMethod(), sent, job.Reply, job.State == scheduler.Succeeded)
	}
	for i, l := range f.members {
		if l.gone {
			continue
		}
		verdict := mapping.Verdict{Outcome: mapping.Unknown}
		if verdicts != nil {
			verdict = verdicts[i]
		}
		l.settle(r.goal(l), result, verdict, len(sent) == 1, r.now())
		if result.wasSent {
			l.suspect = false
		}
		l.Job = job.ID
		l.touch()
		r.consider(l)
	}
}

// A result is what a job's end says of all its members.
type result struct {
	wasSent    bool
	isAnswered bool // the job's reply is the platform's last word on it
	isRefused  bool
	isVerified bool // a read has shown it, or the operator has said that it was done
	mayBeLate  bool // some attempt got no answer
	reason     message.Stored
}

func resultOf(job *scheduler.Job) (r result) {
	isUnknown := func(a scheduler.Attempt) bool { return a.Outcome == platform.Unknown }
	r.mayBeLate = job.State == scheduler.Uncertain || slices.ContainsFunc(job.History, isUnknown)
	attempts := slices.DeleteFunc(slices.Clone(job.History), func(a scheduler.Attempt) bool { return a.Code == "expired" })
	r.wasSent = r.mayBeLate || len(attempts) > 0
	if len(attempts) == 0 {
		return r
	}
	last := attempts[len(attempts)-1]
	r.reason = last.Message.Load().Truncate(maxReason).Store()
	switch {
	case job.State == scheduler.Succeeded:
		r.isVerified = !job.VerifiedAt().IsZero() || len(job.Actions) > 0 && r.mayBeLate
		r.isAnswered = !r.isVerified
	case r.mayBeLate:
	case job.State == scheduler.Failed && len(attempts) == len(job.History):
		r.isRefused, r.isAnswered = true, true
	default: // it was canceled or expired while it waited for another attempt
		r.wasSent = false
	}
	return r
}

// settle ends a listing's flight.
func (r *record) settle(g goal, res result, verdict mapping.Verdict, wasAlone bool, now int64) {
	w := r.Flight
	if r.Flight = nil; !res.wasSent {
		return
	}
	if res.mayBeLate {
		r.abandon(w, now)
	}
	if w.Quantity != g.target {
		g.rev = 0 // a newer want does not wait for this one's failure
	}
	unclear := message.Phrase("the platform does not confirm the write").Store()
	switch {
	case res.isVerified || verdict.Outcome == mapping.Done:
		r.WroteAt = now
		r.land(w, now)
	case verdict.Outcome == mapping.Refused:
		reason, policy := message.Literal(verdict.Reason).Truncate(maxReason).Store(), retryLater
		if verdict.Retry {
			policy = retrySoon
		}
		r.fail(g, cmp.Or(reason, unclear), policy, now)
	case res.isRefused && wasAlone:
		r.fail(g, cmp.Or(res.reason, unclear), retrySoon, now)
	default:
		var reason message.Stored
		if r.Failure != nil && r.Failure.Tries >= quietTries {
			reason = unclear
		}
		r.fail(g, reason, retrySoon, now)
		r.WroteAt = now
		r.Failure.Alone = r.Failure.Alone || res.isAnswered
		// After a refused batch, each member is sent alone at once. So is a 0, which undoes no sale.
		if !res.isRefused && (w.Quantity > 0 || !res.isAnswered || wasAlone) {
			r.Doubt = w
		}
	}
}
