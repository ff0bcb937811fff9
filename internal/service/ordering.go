package service

import (
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/ordering"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/scheduler"
)

// setOrdering gives a job its ordering key. The job's own key comes first, then the
// method's configuration, and then the built-in description.
func (v *validator) setOrdering(spec *scheduler.Spec, req apitypes.JobRequest, args platform.Arguments) error {
	app := v.Apps[req.App]
	settings := app.OrderingOf(req.Method)
	method := app.Platform.Request.WithoutVerb(req.Method)
	write, _ := app.Platform.OrderedWrite(method)

	spec.OrderingKey = req.OrderingKey
	partial := false
	switch {
	case req.OrderingKey != "":
	case len(settings.Params) > 0:
		spec.OrderingKey = ordering.Key(method, settings.Params, args)
		if spec.OrderingKey == "" {
			return invalid("params", "has none of "+strings.Join(settings.Params, ", ")+", from which this method's ordering key is made")
		}
	case settings.Params == nil:
		spec.OrderingKey = ordering.Key(method, write.Params, args)
		partial = write.Partial
	}

	isRelative := write.IsRelative(args)
	asked := req.Replace != nil && *req.Replace
	switch {
	case asked && spec.OrderingKey == "":
		return invalid("replace", "needs an ordering_key")
	case asked && isRelative:
		return invalid("replace", "this call adds to the stock instead of setting it, so it cannot replace another")
	case asked && partial:
		return invalid("replace", "calls of this method for one item may write different SKUs; give an ordering_key of your own")
	}
	spec.Replace = asked || req.Replace == nil && settings.Replace && spec.OrderingKey != "" && !isRelative
	// A value may be set to what it was before. An addition must never be repeated.
	if req.SkipRepeat && spec.OrderingKey != "" && !isRelative {
		spec.SkipRepeat = true
		spec.Key = ""
	}
	return nil
}

// checkSequenceKnown refuses to retry an ordered job so late that a later job of its
// key may have succeeded and been deleted since.
func (s *Service) checkSequenceKnown(job *scheduler.Job, now time.Time) error {
	if job.Order != 0 && job.State.IsFinal() && now.Sub(leftSequenceAt(job)) > s.config.Load().Retention {
		return Errorf(Conflict, "job %s is older than retention, so a later job with its ordering key may have been sent; force the retry to send it anyway", job.ID)
	}
	return nil
}

// checkVerify refuses a job now that could not be read back when its reply is lost.
func (v *validator) checkVerify(req apitypes.JobRequest, args platform.Arguments) error {
	app := v.Apps[req.App]
	if err := app.CheckVerify(req.Method, args); err != nil {
		return invalid("params", err.Error())
	}
	return nil
}
