package scheduler

import (
	"cmp"
	"context"
	"maps"
	"slices"
)

// amendBatch keeps each commit of AmendAll short, because other writes wait for it.
const amendBatch = 500

// An Amendment is one change to one job or to many, in one commit or in several.
type Amendment struct {
	change  func(*Job) error
	pending map[ID]bool // the jobs that are not decided yet
	// overtakers has the latest job of each sequence that is known to have been sent.
	overtakers map[Sequence]*Job
}

// NewAmendment returns the amendment that applies change to the jobs. change may be
// called more than once for a job, and must affect nothing but the job.
func NewAmendment(change func(*Job) error, ids ...ID) *Amendment {
	a := &Amendment{change: change, pending: make(map[ID]bool, len(ids)), overtakers: map[Sequence]*Job{}}
	for _, id := range ids {
		a.pending[id] = true
	}
	return a
}

// An Edit is what an Amendment makes of one job.
type Edit struct {
	From, To *Job
	Err      error // if set, the job stays as it is
}

// Revives reports whether the edit queues a final job again.
func (e Edit) Revives() bool { return e.Err == nil && e.From.State.IsFinal() && !e.To.State.IsFinal() }

// Reenters reports whether the edit puts a final job back at its old position.
func (e Edit) Reenters() bool { return e.Revives() && e.To.Order != 0 }

// A SequenceReader loads jobs for Amendment.Decide, while their sequences are locked.
type SequenceReader interface {
	// FirstJobs returns the first job of each of the jobs' sequences that is not empty.
	FirstJobs(jobs []*Job) ([]*Job, error)
	// LaterJobs visits the retained jobs that overtake each of jobs, and may visit others of
	// their sequences. In each sequence, the limit overtakers with the highest Order are
	// enough, and so are the jobs until visit returns false.
	LaterJobs(jobs []*Job, limit int, visit func(*Job) bool) error
}

// Decide returns the edits of some of the amendment's jobs, in the order in which to store them.
func (a *Amendment) Decide(stored []*Job, sequences SequenceReader) ([]Edit, error) {
	edits := make([]Edit, len(stored))
	for i, j := range stored {
		edits[i] = a.edit(j)
	}
	// A job without an Order comes last, since it joins at the end. 0 minus 1 is the highest number.
	slices.SortFunc(edits, func(x, y Edit) int {
		return cmp.Or(cmp.Compare(x.To.Order-1, y.To.Order-1), cmp.Compare(x.To.ID, y.To.ID))
	})
	if err := a.findOvertakers(edits, sequences); err != nil {
		return nil, err
	}
	for i, e := range edits {
		if e.Reenters() && a.isOvertaken(e.To) {
			edits[i].Err = ErrOvertaken
		}
		delete(a.pending, e.From.ID)
	}
	return edits, nil
}

func (a *Amendment) edit(stored *Job) Edit {
	changed := *stored
	return Edit{From: stored, To: &changed, Err: a.change(&changed)}
}

func (a *Amendment) isOvertaken(j *Job) bool {
	overtaker := a.overtakers[j.Sequence()]
	return overtaker != nil && overtaker.Overtakes(j)
}

// findOvertakers reads a whole sequence only where it must, so that the work for many jobs
// of one sequence does not grow with the square of their number.
func (a *Amendment) findOvertakers(edits []Edit, sequences SequenceReader) error {
	earliest := map[Sequence]*Job{}
	latest := map[Sequence]*Job{}
	for _, e := range edits {
		if e.Reenters() && !a.isOvertaken(e.To) {
			seq := e.To.Sequence()
			earliest[seq] = cmp.Or(earliest[seq], e.To)
			latest[seq] = e.To
		}
	}
	if len(earliest) == 0 {
		return nil
	}
	firsts, err := sequences.FirstJobs(slices.Collect(maps.Values(earliest)))
	if err != nil {
		return err
	}
	for _, first := range firsts {
		// Nothing overtakes a job that is in its sequence, or the jobs that it blocks.
		if seq := first.Sequence(); first.Order < earliest[seq].Order {
			delete(earliest, seq)
		}
	}
	if len(earliest) == 0 {
		return nil
	}
	return sequences.LaterJobs(slices.Collect(maps.Values(earliest)), len(a.pending), func(later *Job) bool {
		seq := later.Sequence()
		if later.Overtakes(earliest[seq]) && !a.isOvertaken(later) && !a.willResend(later) {
			a.overtakers[seq] = later
		}
		return !a.isOvertaken(latest[seq])
	})
}

// willResend reports whether the amendment also retries j. Then j is sent again after the
// jobs before it, so its value is still the one that stays.
func (a *Amendment) willResend(j *Job) bool { return a.pending[j.ID] && a.edit(j).Revives() }

// A BatchAmender is the part of a Store that AmendAll uses.
type BatchAmender interface {
	// AmendBatch stores the edits that the amendment decides for those of ids that exist.
	// The jobs of the edits have no payloads and replies.
	AmendBatch(ctx context.Context, a *Amendment, ids []ID) ([]Edit, error)
}

// AmendAll applies change to the jobs in short commits, in the order of ids. A retry must
// list them by Order, or a later job may be sent before an earlier one is back. report is
// told of each job: nil, the reason why it stays as it was, or ErrNoJob.
func AmendAll(ctx context.Context, store BatchAmender, ids []ID, change func(*Job) error, report func(ID, error)) error {
	a := NewAmendment(change, ids...)
	for batch := range slices.Chunk(ids, amendBatch) {
		edits, err := store.AmendBatch(ctx, a, batch)
		for _, e := range edits {
			report(e.From.ID, e.Err)
		}
		if err != nil {
			return err
		}
		for _, id := range batch {
			if a.pending[id] {
				report(id, ErrNoJob)
			}
		}
	}
	return nil
}
