package config

import (
	"fmt"
	"time"

	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/internal/util/tomldoc"
	"github.com/signpace/signpace/scheduler"
)

// A Recheck reads a past range of a sync again on a schedule.
type Recheck struct {
	Cron scheduler.Cron
	Back time.Duration // 0 reads the list without a window
}

// A row that is late by some time is found by the next recheck, if that reads
// back by that time plus its own period.
const (
	hourlyBack = time.Hour + time.Hour
	dailyBack  = 3*24*time.Hour + 24*time.Hour
)

// dailyReach returns how far back the daily recheck reads.
func dailyReach(src source.Source) time.Duration { return max(dailyBack, src.ChangesFor+24*time.Hour) }

// FullRecheck returns the recheck that reads furthest back, even if rechecks are off.
func (s Sync) FullRecheck() Recheck {
	switch {
	case s.Source.IsReadWhole():
		return Recheck{}
	case len(s.Rechecks) == 0:
		return Recheck{Back: dailyReach(s.Source)}
	}
	return s.Rechecks[len(s.Rechecks)-1]
}

// readRechecks returns the user's recheck or the default ones, with the widest last.
func readRechecks(n *tomldoc.Node, src source.Source, zone *time.Location) []Recheck {
	// These constants parse. They avoid the full hour, when platforms are busiest.
	hourly, _ := scheduler.ParseCron("47 * * * *", zone)
	nightly, _ := scheduler.ParseCron("47 3 * * *", zone)
	daily := Recheck{Cron: nightly, Back: dailyReach(src)}
	if src.IsReadWhole() {
		daily.Back = 0
	}
	isDefault := !n.IsSet() || n.Raw == "true"
	switch {
	case isDefault && src.Windowed():
		return []Recheck{{Cron: hourly, Back: hourlyBack}, daily}
	case isDefault:
		return []Recheck{daily}
	case n.Raw == "false" || !n.CheckTable():
		return nil
	}
	own := readRecheck(n, zone)
	if src.Kind == source.Things && own.Back > 0 { // only a whole read sees deletions
		return []Recheck{own, daily}
	}
	return []Recheck{own}
}

func readRecheck(n *tomldoc.Node, zone *time.Location) Recheck {
	back := n.Require("back", `write how far back to read, such as "3d", or "all"`)
	return Recheck{
		Cron: readCron(n.Require("schedule", `write for example "0 4 * * *"`), scheduler.Cron{}, zone),
		Back: tomldoc.Read(back, 0, func(s string) (time.Duration, error) {
			if s == "all" {
				return 0, nil
			}
			d, err := text.ParseDuration(s)
			if err != nil || d < time.Second {
				return 0, fmt.Errorf(`%q is not a duration; write for example "3d", or "all"`, s)
			}
			return d, nil
		}),
	}
}
