package config

import (
	"fmt"
	"regexp"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/internal/util/tomldoc"
	"github.com/signpace/signpace/scheduler"
)

// A Recheck reads a past stretch of a sync again on a schedule.
type Recheck struct {
	Cron scheduler.Cron
	Back time.Duration // 0 reads the list without a window
}

// Placeholder matches a {path} in the request of a detail call.
var Placeholder = regexp.MustCompile(`\{([\pL\pN_.-]+)\}`)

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
				return 0, fmt.Errorf(`%q is not a stretch of time; write for example "3d", or "all"`, s)
			}
			return d, nil
		}),
	}
}

func (s *Sync) checkDetail(n *tomldoc.Node, app App) {
	if s.Detail == nil || s.Detail.Method == "" {
		return
	}
	req := apitypes.JobRequest{Method: s.Detail.Method, Params: s.Detail.Params, Body: s.Detail.Body}
	checkJob(n, req, app)
	if !Placeholder.MatchString(req.Method) && !Placeholder.Match(req.Params) && !Placeholder.Match(req.Body) {
		n.Warn(`sends the same call for every row; pass a field of the row, as in params = { tid = "{tid}" }`)
	}
	c := checkClient(n.Doc.Root.Get("apps").Find(app.Name), app.Client)
	if c == nil {
		return
	}
	defer c.Close()
	if !app.IsIdempotent(c, req.Method) {
		n.Get("method").Fail("%s is not a read, and a sync repeats its calls; if that is harmless, mark the method as idempotent", req.Method)
	}
}
