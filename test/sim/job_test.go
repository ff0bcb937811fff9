package sim_test

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
)

const (
	maxAttempts = 8 // the default of max_attempts
	// timeToFinish is enough for any job while its platform is healthy. Each bad job
	// ahead of it may cost a refresh cooldown, or an interval between two trials.
	timeToFinish = day
)

func (op *operation) quality() string {
	if op.defect == noDefect {
		return "good"
	}
	return "bad"
}

// auditJobs checks the unfinished jobs against P4 and P10. The last audit checks all jobs.
func (sim *simulation) auditJobs(last bool) {
	for _, op := range sim.operations {
		if op.id == "" || op.final != "" && !last {
			continue
		}
		reply := sim.Do("GET /v1/jobs/"+op.id, "")
		sim.locked(func() {
			var job apitypes.Job
			found := reply.Status == http.StatusOK && json.Unmarshal([]byte(reply.Body), &job) == nil
			if !found || !strings.Contains(string(job.Params), op.orderID()) {
				sim.violate("P4", op.app, "job %s, marked %d, was acknowledged and is now %d %s", op.id, op.mark, reply.Status, reply.Body)
				return
			}
			sim.checkSecrets("a job", reply.Body)
			if last || job.State != "queued" && job.State != "running" {
				sim.checkFinalState(op, job)
			} else {
				sim.checkProgress(op, job)
			}
			if last {
				op.job = job
				sim.counts[op.quality()+" jobs "+job.State]++
			}
		})
	}
}

// checkProgress checks that an unfinished job, good or bad, has a reason to wait.
func (sim *simulation) checkProgress(op *operation, job apitypes.Job) {
	a := op.app
	if sim.lastStepBack.After(op.createdAt) || op.session != nil && op.session.dead {
		return // a back-off follows the host's clock, and a dead session needs the operator
	}
	turn, ok := op.turnCame()
	if !ok {
		return // the job ahead of it is checked instead
	}
	obstacles := []time.Time{op.createdAt, turn}
	if op.session != nil {
		obstacles = append(obstacles, op.session.importedAt)
	}
	healthy := a.healthySince(obstacles...)
	if healthy.to.Sub(healthy.from) >= timeToFinish {
		sim.violate("P10", a, "the %s job marked %d has not ended, though nothing was wrong from %s: %s",
			op.quality(), op.mark, healthy, describeJob(job))
	}
}

// healthySince returns the longest healthy period after the obstacles and the app's limits.
func (a *app) healthySince(obstacles ...time.Time) period {
	obstacles = append(obstacles, a.lowRateUntil, a.noQuotaUntil, a.quotaSpentUntil)
	return a.longestHealthyPeriod(period{slices.MaxFunc(obstacles, time.Time.Compare), time.Now()})
}

// checkFinalState compares a job's final state with what the sandbox did.
func (sim *simulation) checkFinalState(op *operation, job apitypes.Job) {
	if job.State == "succeeded" {
		sim.checkSuccess(op, job.Reply)
	}
	succeeded := op.met(func(call *exchange) bool { return call.confirmed && call.received })
	unknown := op.write && op.met(func(call *exchange) bool { return call.ambiguous || !call.received })
	// A write that was about to leave when its connection was cut is uncertain too.
	mayBeUncertain := unknown || op.write && !sim.lastCut.Before(op.createdAt)
	// A write with replace is sent again, or gives way to a later value. auditOrder checks which.
	valueSettled := op.replace && (succeeded || job.State == "canceled")
	mismatch := func(guarantee string) {
		sim.violate(guarantee, op.app, "the %s job marked %d is %s\nbut the sandbox saw:\n%s", op.quality(), op.mark, describeJob(job), sim.callsAround(op))
	}
	switch {
	case job.State == "queued" || job.State == "running", job.State == "canceled" && op.orderingKey == "":
		mismatch("P4")
	case op.final != "" && op.final != job.State:
		sim.violate("P4", op.app, "job %s was %s and is now %s", op.id, op.final, job.State)
	case op.held: // see findHeldWrites
	case succeeded != (job.State == "succeeded"), job.State == "uncertain" && !mayBeUncertain:
		mismatch("P4")
	case unknown && job.State != "uncertain" && !valueSettled:
		mismatch("P5")
	case job.State == "failed" && !op.explainsFailure(job):
		mismatch("P10")
	}
	op.final = job.State
}

// explainsFailure reports whether a job failed for a reason of its own, and says so truly.
func (op *operation) explainsFailure(job apitypes.Job) bool {
	if job.PartlyDone != op.met(func(call *exchange) bool { return call.Partial }) {
		return false
	}
	unlucky := 0
	for _, call := range op.arrived {
		if !call.received || call.ambiguous && !call.firewall {
			unlucky++
		}
	}
	switch {
	case unlucky >= maxAttempts:
		return true
	case op.defect == refusedInGBK:
		return job.Error != nil && strings.Contains(job.Error.Message, gbkMessage)
	default:
		return op.defect != noDefect
	}
}

func describeJob(job apitypes.Job) string {
	lines := []string{strings.TrimSpace(job.State + " " + job.WaitingFor)}
	for _, attempt := range job.History {
		lines = append(lines, strings.Join([]string{"    <", formatTime(attempt.At), attempt.Outcome, attempt.Code, attempt.Message}, " "))
	}
	return strings.Join(lines, "\n")
}

// callsAround lists the last calls of an operation, with the refreshes of its session
// within a minute of each.
func (sim *simulation) callsAround(op *operation) string {
	var lines []string
	for _, call := range sim.calls {
		near := func(own *exchange) bool {
			return own == call || call.Refresh && call.app == own.app && call.Session == own.Session && call.At.Sub(own.At).Abs() < time.Minute
		}
		if op.met(near) {
			lines = append(lines, formatTime(call.At)+"  "+call.String())
		}
	}
	return strings.Join(tail(lines, 12), "\n")
}
