package dashboard

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/limiter"
)

const (
	// The distance between bars and the chart's height, in the units of the template's viewBox.
	barPitch    = 4
	chartHeight = 48
)

// A rateChart draws an app's recent calls against the current limit.
type rateChart struct {
	Bars, Limit string // SVG paths; Limit is empty if there is none
	Now, Peak   string // calls per second
}

func newRateChart(app apitypes.App) rateChart {
	rate, _ := limiter.ParseRate(cmp.Or(app.LearnedRate, app.Rate)) // an app that was removed has none
	limit := rate.PerSecond() * apitypes.HistorySpan.Seconds()
	var last, peak int
	for _, calls := range app.CallHistory {
		last = calls
		peak = max(peak, calls)
	}
	scale := (chartHeight - 2) / max(limit, float64(peak), 1)

	var bars strings.Builder
	for i, calls := range app.CallHistory {
		if calls > 0 { // a minimum height keeps even one call visible
			fmt.Fprintf(&bars, "M%d %dv-%.1fh%dV%[2]dz", i*barPitch, chartHeight, max(float64(calls)*scale, 1.5), barPitch-1)
		}
	}
	chart := rateChart{Bars: bars.String(), Now: perSecond(last), Peak: perSecond(peak)}
	if limit > 0 {
		chart.Limit = fmt.Sprintf("M0 %.1fh%d", chartHeight-limit*scale, len(app.CallHistory)*barPitch)
	}
	return chart
}

func perSecond(calls int) string {
	return strconv.FormatFloat(float64(calls)/apitypes.HistorySpan.Seconds(), 'f', -1, 64)
}
