package sink

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/signpace/signpace/internal/util/private"
)

const (
	// sampleSize is how many of a batch's first records, and then how many of the rest,
	// must be refused before the fault is taken to be the destination's.
	sampleSize     = 8
	maxReasonBytes = 300
)

// A delivery is one call of Write. It sends the records in order, in as few
// requests as the destination allows, and finds those that it refuses.
type delivery struct {
	sink    *guardedSink
	records []Record
	opts    WriteOptions

	result    Result
	reachable bool // the destination has accepted an empty batch
	working   bool // the destination is known to accept some records
}

// run halves the request after each refusal, and doubles it after each success beyond
// the refused records. So one bad record costs a bisection, and many cost little
// more than a request each.
func (d *delivery) run(ctx context.Context) error {
	count := len(d.records)
	suspectEnd := 0 // the records before this index were in the last refused request
	for start := 0; start < len(d.records); {
		piece := d.piece(start, count)
		class, err := d.send(ctx, piece)
		switch {
		case err == nil:
			start += len(piece)
			count = min(2*count, len(d.records))
			if start < suspectEnd {
				count = (suspectEnd - start + 1) / 2
			}
		case !class.blamesRecords():
			return err
		case len(piece) > 1:
			suspectEnd = start + len(piece)
			count = (len(piece) + 1) / 2
		default:
			if err := d.reject(ctx, start, err); err != nil {
				d.sink.history.forgetSizeLimit()
				return err
			}
			start++
			suspectEnd = 0
			count = 1
		}
	}
	if len(d.result.Rejected) > 1 {
		// The destination may have broken since the first rejection.
		return d.probe(ctx)
	}
	return nil
}

// piece returns up to count records from start: as many as fit, and at least one.
func (d *delivery) piece(start, count int) []Record {
	piece := d.records[start:min(start+count, len(d.records))]
	room := d.sink.history.sizeLimit()
	for i, r := range piece {
		room -= sizeOf(r)
		if room < 0 {
			return piece[:max(i, 1)]
		}
	}
	return piece
}

// send writes a piece, and tells the history what happened.
func (d *delivery) send(ctx context.Context, piece []Record) (errorClass, error) {
	size := 0
	for _, r := range piece {
		size += sizeOf(r)
	}
	class, err := d.write(ctx, piece)
	// Some servers hang up on a large request. Believe that if it happens again, just after a small one passed.
	if class == classDropped && d.sink.history.mayBeTooLarge(size) && d.probe(ctx) == nil {
		class, err = d.write(ctx, piece)
		if class == classDropped {
			class = classTooLarge
		}
	}
	switch {
	case err == nil:
		d.working = true
		d.sink.history.noteAccepted(size)
	case class == classTooLarge:
		d.sink.history.noteTooLarge(size)
		err = fmt.Errorf("too large at about %d bytes: %w", size, err)
	}
	return class, err
}

func (d *delivery) write(ctx context.Context, piece []Record) (errorClass, error) {
	if err := runWriteCheck(ctx); err != nil {
		return classOther, err
	}
	class := classOther
	err := d.sink.request(ctx, func(ctx context.Context) error {
		changed, err := d.sink.inner.Write(ctx, piece, d.opts)
		if err == nil {
			d.result.Changed += changed
		} else if ctx.Err() == nil {
			class = d.sink.inner.Classify(err)
		}
		return err
	})
	if class.blamesRecords() {
		d.sink.queue.noteProgress()
	}
	return class, err
}

func (d *delivery) probe(ctx context.Context) error {
	err := d.sink.check(ctx)
	d.reachable = err == nil
	return err
}

// reject sets a refused record aside. It fails if the fault is the destination's.
func (d *delivery) reject(ctx context.Context, index int, cause error) error {
	if !d.reachable {
		if err := d.probe(ctx); err != nil {
			return err
		}
	}
	d.result.Rejected = append(d.result.Rejected, d.sink.rejection(index, cause))

	rest := d.records[index+1:]
	if d.working || len(d.result.Rejected) != sampleSize || len(rest) <= sampleSize || d.sink.history.acceptedSinceGivingUp() {
		return nil
	}
	return d.sample(ctx, rest, cause)
}

// sample fails unless the destination accepts one of a few records spread over
// rest. They are picked at random, so that a retry tries others.
func (d *delivery) sample(ctx context.Context, rest []Record, cause error) error {
	for n := range sampleSize {
		from := n * len(rest) / sampleSize
		to := (n + 1) * len(rest) / sampleSize
		i := from + rand.IntN(to-from)
		if class, err := d.send(ctx, rest[i:i+1]); !class.blamesRecords() {
			return err
		}
	}
	d.sink.history.noteGaveUp()
	return fmt.Errorf("every record that was tried was refused: %w", private.Mark(cause, "`signpace sync list` says why"))
}
