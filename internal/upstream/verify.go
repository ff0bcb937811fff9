package upstream

import (
	"bytes"
	"context"
	"strings"

	"github.com/signpace/signpace/internal/ordering"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/readback"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
)

// maxQuote limits the values that a job's history quotes, in bytes.
const maxQuote = 300

var errNoRule = message.Errorf("the method no longer has a verify rule for this job")

// mayResend reports whether a job's write may be sent twice because it only sets a value.
func mayResend(app *settings, job *scheduler.Job, call platform.Call) bool {
	switch {
	case job.Idempotent != nil && !*job.Idempotent, job.Idempotent == nil && app.ForbidsResend(call.Method):
		return false
	case job.Replace:
		return !app.Platform.IsRead(call.Method)
	}
	return app.SetsValue(call.Method, call.Arguments())
}

// readsOf returns the reads that show each part of a write. There is at least one.
func readsOf(app *settings, write platform.Call) ([]readback.Read, error) {
	rule := app.VerifyOf(write.Method)
	if rule == nil {
		return nil, errNoRule
	}
	reads, err := rule.Reads(write.Arguments())
	if err == nil && len(reads) == 0 {
		err = errNoRule
	}
	return reads, err
}

// Recovery implements scheduler.Verifier.
func (c jobCaller) Recovery(job *scheduler.Job, res *platform.Result) scheduler.Recovery {
	write, err := payload.Stored(job.SubmittedMethod(), job.Payload)
	if err != nil {
		return scheduler.Recovery{}
	}
	app := c.settings.Load()
	recovery := scheduler.Recovery{Resend: mayResend(app, job, write)}
	if reads, err := readsOf(app, write); err == nil {
		recovery.ReadMethod = app.CanonicalMethod(reads[0].Method)
		isRefusal := res.Sent && res.Outcome != platform.Unknown
		recovery.DoubtsRefusal = isRefusal && app.VerifyOf(write.Method).Doubts(res.Code, res.SubCode, res.Message)
	}
	return recovery
}

// Overwrites implements scheduler.Verifier. An ordering key may cover several SKUs, so
// the description or the submitter must say that the two calls write the same one.
func (c jobCaller) Overwrites(later, older *scheduler.Job) bool {
	app := c.settings.Load()
	if later.Method != older.Method {
		return false
	}
	if later.Replace && older.Replace {
		return later.SubmittedMethod() == older.SubmittedMethod()
	}
	target := targetOf(app, later)
	return target != "" && target == targetOf(app, older)
}

// targetOf identifies all that a described write sets, or returns "".
func targetOf(app *settings, job *scheduler.Job) string {
	call, err := payload.Stored(job.SubmittedMethod(), job.Payload)
	write, _ := app.Platform.OrderedWrite(call.Method)
	if err != nil || write.Partial || !app.SetsValue(call.Method, call.Arguments()) {
		return ""
	}
	return ordering.Key(job.Method, write.Params, call.Arguments())
}

// Verify implements scheduler.Verifier.
func (c jobCaller) Verify(ctx context.Context, permit *limiter.Permit, job *scheduler.Job) (reading scheduler.Reading, err error) {
	app := c.settings.Load()
	write, err := payload.Stored(job.SubmittedMethod(), job.Payload)
	var reads []readback.Read
	if err == nil {
		reads, err = readsOf(app, write)
	}
	if err != nil {
		permit.Cancel()
		reading.Result.Result = platform.Result{Outcome: platform.Rejected}.WithText(message.Of(err))
		return reading, nil
	}
	if job.Doubt.Shown < len(reads) { // otherwise the rule has changed
		reading.Shown = job.Doubt.Shown
	}
	read := reads[reading.Shown]
	reading.NextMethod = app.CanonicalMethod(read.Method)
	if reading.NextMethod != job.Doubt.ReadMethod { // the permit is another method's
		permit.Cancel()
		return reading, nil
	}
	reading.Result, err = c.sendRead(ctx, permit, new(job.Read()), read)
	if err == nil && reading.Outcome == platform.OK {
		compare(app, reads, &reading)
		c.keeper.Answered(job)
	}
	return reading, err
}

func (c jobCaller) sendRead(ctx context.Context, permit *limiter.Permit, job *scheduler.Job, read readback.Read) (result scheduler.Result, err error) {
	a := attempt{session: job.Session, call: callOf(read), job: job.ID}
	c.recall(&a, job.History)
	result.Result, err = c.send(ctx, permit, &a)
	if err == nil && result.Outcome != platform.OK {
		c.judge(&result, &a, job, scheduler.ReadRetry)
	}
	return result, err
}

func callOf(read readback.Read) platform.Call {
	return platform.Call{Method: read.Method, ParamsJSON: string(read.Params), Body: []byte(read.Body), Idempotent: true, Read: true}
}

// compare looks for the next part of a write in a reply, and for the parts after it that the same read shows.
func compare(app *settings, reads []readback.Read, reading *scheduler.Reading) {
	reply, _ := reading.JSON() // a reply that is not JSON shows nothing
	sent := callOf(reads[reading.Shown])
	for _, read := range reads[reading.Shown:] {
		reading.NextMethod = app.CanonicalMethod(read.Method)
		if call := callOf(read); call.Method != sent.Method || call.ParamsJSON != sent.ParamsJSON || !bytes.Equal(call.Body, sent.Body) {
			return
		}
		if shown := read.Shown(reply); !read.Matches(shown) {
			reading.Found = describeMiss(read, shown).Store()
			return
		}
		reading.Shown++
	}
	reading.NextMethod = ""
}

func describeMiss(read readback.Read, shown []string) message.Message {
	quote := func(values []string) message.Message {
		return message.Literal(text.Truncate(strings.Join(values, ", "), maxQuote))
	}
	if len(shown) == 0 {
		return message.New("the write was read back with %v, which did not show %v", message.Literal(read.Method), quote(read.Want))
	}
	return message.New("the write was read back with %v, which showed %v instead of %v", message.Literal(read.Method), quote(shown), quote(read.Want))
}
