package cli

import (
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

// progressInterval is the time between lines where there is no terminal for a bar.
const progressInterval = 10 * time.Second

// A backfillProgress shows the progress of a backfill on standard error. Drawing
// errors are ignored, because they must not stop the command.
type backfillProgress struct {
	inv      *invocation
	bar      *progressbar.ProgressBar // nil without a terminal
	lastLine time.Time
}

func (inv *invocation) newBackfillProgress() *backfillProgress {
	p := &backfillProgress{inv: inv, lastLine: time.Now()}
	if isTerminal(inv.stderr) {
		p.bar = progressbar.NewOptions(100,
			progressbar.OptionSetWriter(inv.stderr),
			progressbar.OptionSetWidth(30),
			progressbar.OptionSetRenderBlankState(true),
			progressbar.OptionShowDescriptionAtLineEnd(),
			// Progress is a share of the range, over which rows are spread unevenly.
			progressbar.OptionSetPredictTime(false),
		)
	}
	return p
}

func (p *backfillProgress) show(b apitypes.Backfill) {
	rows := text.Count(int(b.Rows), "row")
	switch {
	case p.bar != nil:
		p.bar.Describe(rows)
		_ = p.bar.Set(percent(b))
	case time.Since(p.lastLine) >= progressInterval:
		p.lastLine = time.Now()
		p.inv.notef("%d%%, %s", percent(b), rows)
	}
}

// end moves the cursor below the bar, which stays on the screen.
func (p *backfillProgress) end() {
	if p.bar != nil {
		p.inv.notef("")
	}
}

// minProgressRows is the fewest rows for which progress is shown. A smaller
// import ends too quickly.
const minProgressRows = 500

// A rowProgress shows on standard error how many rows are done: as a bar on a terminal,
// and elsewhere as a line at each tenth. Drawing errors are ignored.
type rowProgress struct {
	inv         *invocation
	verb        string
	done, total int
	shown       bool
	bar         *progressbar.ProgressBar // nil without a terminal
}

func (inv *invocation) newRowProgress(verb string, total int) *rowProgress {
	return inv.newProgress(verb, total, total >= minProgressRows)
}

func (inv *invocation) newProgress(verb string, total int, shown bool) *rowProgress {
	p := &rowProgress{inv: inv, verb: verb, total: total, shown: shown}
	if shown && isTerminal(inv.stderr) {
		p.bar = progressbar.NewOptions(total,
			progressbar.OptionSetWriter(inv.stderr),
			progressbar.OptionSetDescription(verb),
			progressbar.OptionSetWidth(30),
			progressbar.OptionSetRenderBlankState(true),
			progressbar.OptionShowCount(),
			progressbar.OptionThrottle(100*time.Millisecond),
		)
	}
	return p
}

func (p *rowProgress) add(n int) {
	before := p.done
	p.done += n
	switch {
	case p.bar != nil:
		_ = p.bar.Set(p.done)
	case p.shown && p.done*10/p.total > before*10/p.total:
		p.inv.notef("%s %d of %d rows.", p.verb, p.done, p.total)
	}
}

// end moves the cursor below the bar, which stays on the screen.
func (p *rowProgress) end() {
	if p.bar != nil {
		p.inv.notef("")
	}
}
