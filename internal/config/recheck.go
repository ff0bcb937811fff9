package config

import (
	"fmt"
	"time"

	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/internal/util/tomldoc"
	"github.com/signpace/signpace/scheduler"
)

// A Recheck reads a past range of a sync again on a schedule.
type Recheck struct {
	Cron scheduler.Cron
	Back time.Duration // 0 reads the list without a window
}

func readRecheck(n *tomldoc.Node, zone *time.Location) *Recheck {
	if !n.IsSet() || !n.CheckTable() {
		return nil
	}
	back := n.Require("back", `write how far back to read, such as "3d", or "all"`)
	return &Recheck{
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
