package health

import (
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/message"
)

const groupsInReport = 3

// results adds the conditions for failed jobs, undone values and undelivered results.
func (r *report) results(status apitypes.Status) {
	for _, app := range status.Apps {
		if jobs, groups := describeFailures(app.RecentFailures); jobs > 0 {
			count := message.Count(jobs, "job")
			if jobs >= apitypes.MaxRecentFailures {
				count = message.New("at least %v", count)
			}
			r.addForApp(app.Name, warning("jobs_failed", jobs), "%v failed%v; see `signpace job list --state failed`, then retry or dismiss them",
				count, r.quote(r.Language.Say(groups)))
		}

		if n := len(app.UndoneJobs); n > 0 {
			r.addForApp(app.Name, warning("value_undone", n), "a write that timed out may have replaced the value of %v, starting with job %s; "+
				"check the shop, then set the right value again", message.Count(n, "job"), app.UndoneJobs[0])
		}

		pending := 0
		var problems []message.Message
		for _, queue := range status.Callbacks {
			if queue.App == app.Name && queue.LastError != "" {
				pending += queue.Pending
				problems = append(problems, message.New("%s%v", queue.Name, r.quote(queue.LastError)))
			}
		}
		if pending > 0 {
			r.addForApp(app.Name, warning("callback_failing", pending), "%v cannot be delivered to the callback %v; they are kept and retried; "+
				"check the receiver, or dismiss them with `signpace callback dismiss`", message.Count(pending, "result"), message.Join(", ", problems...))
		}
	}
}

func describeFailures(groups []apitypes.FailureGroup) (jobs int, description message.Message) {
	var parts []message.Message
	for i, group := range groups {
		jobs += group.Jobs
		if i < groupsInReport {
			parts = append(parts, message.New("%d of %s with code %s", group.Jobs, group.Method, group.Code))
		}
	}
	if len(groups) > groupsInReport {
		parts = append(parts, message.Literal("…"))
	}
	return jobs, message.Join(", ", parts...)
}

// alerts adds one condition for all alert targets that keep failing.
func (r *report) alerts() {
	if n := len(r.AlertFailures); n > 0 {
		r.add(warning("alert_failing", n), "alerts cannot be delivered to %v%v; they are retried; check the [[alerts]] in the configuration",
			message.Count(n, "target"), r.quoteGlobal(message.Clauses(r.AlertFailures...)))
	}
}
