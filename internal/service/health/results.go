package health

import (
	"fmt"
	"strings"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

const groupsInReport = 3

// results adds the conditions for failed jobs and undelivered results.
func (r *report) results(status apitypes.Status) {
	for _, app := range status.Apps {
		add := func(name string, count int, message string) {
			r.add(apitypes.Condition{Name: name, Severity: apitypes.Warning, App: app.Name, Count: count, Message: "app " + app.Name + ": " + message})
		}
		if jobs, groups := describeFailures(app.RecentFailures); jobs > 0 {
			count := text.Count(jobs, "job")
			if jobs >= apitypes.MaxRecentFailures {
				count = "at least " + count
			}
			add("jobs_failed", jobs, count+" failed in the last hour"+r.quote(groups)+
				"; `signpace job list --state failed` shows which")
		}
		pending := 0
		var problems []string
		for _, queue := range status.Callbacks {
			if queue.App == app.Name && queue.LastError != "" {
				pending += queue.Pending
				problems = append(problems, queue.Name+r.quote(queue.LastError))
			}
		}
		if pending > 0 {
			add("callback_failing", pending, text.Count(pending, "result")+" cannot be delivered to the callback "+
				strings.Join(problems, ", ")+"; they are kept and retried; check the receiver, or dismiss them with `signpace callback dismiss`")
		}
	}
}

func describeFailures(groups []apitypes.FailureGroup) (jobs int, description string) {
	var parts []string
	for i, group := range groups {
		jobs += group.Jobs
		if i < groupsInReport {
			parts = append(parts, fmt.Sprintf("%d of %s with code %s", group.Jobs, group.Method, group.Code))
		}
	}
	if len(groups) > groupsInReport {
		parts = append(parts, "…")
	}
	return jobs, strings.Join(parts, ", ")
}

// alerts adds one condition for all alert targets that keep failing.
func (r *report) alerts() {
	n := len(r.AlertFailures)
	if n == 0 {
		return
	}
	message := "alerts cannot be delivered to " + text.Count(n, "target")
	if r.WholeStore {
		message += r.quote(strings.Join(r.AlertFailures, "; "))
	}
	message += "; they are retried; check the [[alerts]] in the configuration"
	r.add(apitypes.Condition{Name: "alert_failing", Severity: apitypes.Warning, Count: n, Message: message})
}
