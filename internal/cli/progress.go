package cli

import (
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

// progressInterval is the time between lines where there is no terminal for a bar.
const progressInterval = 10 * time.Second

// progress shows a backfill's advance on standard error. Failing to draw it is no
// reason to stop, so the bar's errors are dropped.
type progress struct {
	sh       *shell
	bar      *progressbar.ProgressBar // nil without a terminal
	lastLine time.Time
}

func (sh *shell) newProgress() *progress {
	p := &progress{sh: sh, lastLine: time.Now()}
	if isTerminal(sh.stderr) {
		p.bar = progressbar.NewOptions(100,
			progressbar.OptionSetWriter(sh.stderr),
			progressbar.OptionSetWidth(30),
			progressbar.OptionSetRenderBlankState(true),
			progressbar.OptionShowDescriptionAtLineEnd(),
			// Progress is a share of the range, over which rows are spread unevenly.
			progressbar.OptionSetPredictTime(false),
		)
	}
	return p
}

func (p *progress) show(b apitypes.Backfill) {
	rows := text.Count(int(b.Rows), "row")
	switch {
	case p.bar != nil:
		p.bar.Describe(rows)
		_ = p.bar.Set(percent(b))
	case time.Since(p.lastLine) >= progressInterval:
		p.lastLine = time.Now()
		p.sh.notef("%d%%, %s", percent(b), rows)
	}
}

// end moves below the bar, which stays where it got to.
func (p *progress) end() {
	if p.bar != nil {
		p.sh.notef("")
	}
}
