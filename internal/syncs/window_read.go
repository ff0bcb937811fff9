package syncs

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/message"
)

const (
	// maxRereadSplits limits the splits that one window's problem may cause, so that
	// a count that is always wrong does not cost unlimited calls.
	maxRereadSplits = 24
	// maxRereads limits the passes over a window that cannot be split. Ties in a
	// random order need several, because each pass gives other rows.
	maxRereads = 8
	// maxPasses also counts the passes during which the window changed.
	maxPasses = 20
	// maxBrokenChains is how often a whole list may fail to be read as a chain.
	maxBrokenChains = 2
)

// A task is a window to read.
type task struct {
	window
	splitsLeft *atomic.Int32 // shared by the parts of a window that had a problem; nil before that
	isSuspect  bool          // the replies about a window around it have disagreed
}

// A result is what became of a task. Without an error, either the window is done
// and has gaps or none, or it must be read as parts.
type result struct {
	task
	gaps     []Gap
	parts    []window
	timedOut bool // the platform needs narrower windows
	err      error
}

// useSplit reports whether the task may be split once more to find a problem.
func (t *task) useSplit() bool {
	if t.splitsLeft == nil {
		t.splitsLeft = new(atomic.Int32)
		t.splitsLeft.Store(maxRereadSplits)
	}
	return t.splitsLeft.Add(-1) >= 0
}

// readWindow reads a window until the platform's replies agree that it has no more rows.
// If they disagree, it halves the window. One that cannot be halved is read again a few
// times, with other page sizes. What is still missing becomes a gap.
func (r *reader) readWindow(ctx context.Context, t task) result {
	var previous *pass
	rereads, brokenChains := 0, 0
	for passes := 1; ; passes++ {
		p := &pass{
			reader: r, window: t.window, size: r.sizeFor(rereads),
			isReread: previous != nil, isSuspect: t.isSuspect || r.isolate || previous != nil, brokenChains: brokenChains,
		}
		switch err := p.run(ctx); {
		case errors.Is(err, errBrokenChain):
			brokenChains++
			continue
		case r.shrinkPages(p.size, err):
			continue
		case err != nil:
			return r.failedResult(t, p, err)
		}
		// While the count stays the same, so do the rows, and the passes add up. A long
		// whole list never stays the same, so its passes must always add up.
		addsUp := previous != nil && (previous.expected == p.expected || t.isWhole())
		if addsUp {
			p.seen.addAll(&previous.seen)
			p.gaps = append(p.gaps, previous.gaps...)
		}
		if p.seen.len() >= p.expected && !p.truncated {
			return result{task: t, gaps: p.gaps}
		}
		if parts := p.halve(&t); parts != nil {
			return result{task: t, parts: parts}
		}
		if previous == nil || addsUp {
			rereads++
		}
		foundNothingNew := addsUp && p.seen.len() == previous.seen.len()
		if rereads > maxRereads || passes >= maxPasses || foundNothingNew && (rereads > 4 || (!p.paged || p.truncated) && rereads > 2) {
			return result{task: t, gaps: append(p.gaps, Gap{Reason: p.describeShortfall().Store()})}
		}
		previous = p
	}
}

func (p *pass) describeShortfall() message.Message {
	reason := message.Phrase("the list ends although the platform says that there is more")
	switch {
	case p.seen.len() < p.expected:
		reason = message.New("the platform counts %d rows, but lists only %d", p.expected, p.seen.len())
	case p.endsFull:
		reason = message.New("a full page of %d rows names no next page", p.step)
	}
	if p.sync.Source.Paging == source.Unpaged || p.endsFull {
		reason = message.New("%v; describe the method's paging", reason)
	}
	return reason
}

// sizeFor returns the page size for a pass. Each size puts the ends of the pages elsewhere.
func (r *reader) sizeFor(rereads int) int {
	src := r.sync.Source
	size := int(r.pageSize.Load())
	switch {
	case rereads == 0 || src.SizeParam == "":
		return size
	case rereads%2 == 1 && size == src.PageSize && src.MaxSize > size:
		return src.MaxSize
	}
	return max(size-size*rereads/(2*maxRereads)-1, src.MinSize, 1)
}

// shrinkPages reports whether err is a reply that was too large, and smaller pages can be tried.
func (r *reader) shrinkPages(size int, err error) bool {
	src := r.sync.Source
	failure, _ := errors.AsType[windowError](err)
	smallest := max(src.MinSize, 1)
	canShrink := src.Paging != source.Unpaged && src.SizeParam != "" && size > smallest
	if !failure.refusal.TooLarge || hasCode(failure.refusal, src.SplitCodes) || !canShrink {
		return false
	}
	r.pageSize.Store(min(r.pageSize.Load(), int64(max(size/2, smallest))))
	return true
}

// failedResult decides what to do about a pass that ended with an error.
func (r *reader) failedResult(t task, p *pass, err error) result {
	if split, ok := errors.AsType[splitError](err); ok {
		return result{task: t, parts: split.parts}
	}
	failure, ok := errors.AsType[windowError](err)
	if !ok || failure.neverGap {
		return result{task: t, err: err}
	}
	refusal := failure.refusal
	tooLarge := refusal.TooLarge || refusal.Outcome == platform.Rejected && hasCode(refusal, r.sync.Source.SplitCodes)
	halves := t.halves()
	switch {
	case tooLarge && len(halves) > 1:
		return result{task: t, parts: halves}
	case tooLarge:
		r.wasTooLarge.Store(true)
		return result{task: t, gaps: append(p.gaps, Gap{Reason: message.New("more rows than the platform will give at once: %v", err).Store()})}
	case !r.isolate && r.needsNarrowerWindow(t.window, refusal):
		return result{task: t, timedOut: true}
	case !r.isolate:
		return result{task: t, err: err}
	case len(halves) > 1 && t.useSplit():
		return result{task: t, parts: halves}
	}
	return result{task: t, gaps: append(p.gaps, Gap{Reason: message.New("the platform keeps failing here: %v", err).Store()})}
}
