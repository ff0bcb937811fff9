package dashboard

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/wire"
)

const (
	historySpan = 5 * time.Second // of each count in App.CallHistory
	// A bar's place and the chart's height, in the units of the template's viewBox.
	barPitch    = 4
	chartHeight = 48
)

// A rateChart draws an app's recent calls against the limit in force.
type rateChart struct {
	Bars, Limit string // SVG paths; Limit is empty if there is none
	Now, Peak   string // calls a second
}

func newRateChart(app wire.App) rateChart {
	limit := callsPerSpan(cmp.Or(app.LearnedRate, app.Rate))
	last, peak := 0, 0
	for _, calls := range app.CallHistory {
		last, peak = calls, max(peak, calls)
	}
	scale := (chartHeight - 2) / max(limit, float64(peak), 1)

	var bars strings.Builder
	for i, calls := range app.CallHistory {
		if calls > 0 { // even one call must be seen
			fmt.Fprintf(&bars, "M%d %dv-%.1fh%dV%[2]dz", i*barPitch, chartHeight, max(float64(calls)*scale, 1.5), barPitch-1)
		}
	}
	chart := rateChart{Bars: bars.String(), Now: perSecond(last), Peak: perSecond(peak)}
	if limit > 0 {
		chart.Limit = fmt.Sprintf("M0 %.1fh%d", chartHeight-limit*scale, len(app.CallHistory)*barPitch)
	}
	return chart
}

// callsPerSpan reads a rate such as "10/s". It returns 0 for "unlimited".
func callsPerSpan(rate string) float64 {
	count, unit, _ := strings.Cut(rate, "/")
	calls, _ := strconv.ParseFloat(count, 64)
	for _, window := range []string{unit, "1" + unit} {
		if per, err := time.ParseDuration(window); err == nil && per > 0 {
			return calls * historySpan.Seconds() / per.Seconds()
		}
	}
	return 0
}

func perSecond(calls int) string {
	return strconv.FormatFloat(float64(calls)/historySpan.Seconds(), 'f', -1, 64)
}
