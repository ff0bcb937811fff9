package service

import (
	"context"
	"errors"
	"log/slog"
	"strings"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/text"
)

// A Change is something that a person or a script has asked for.
type Change struct {
	Action string // such as "job.retry"
	App    string // "" if it concerns several apps, or none
	Object string
	// Details are further attributes of the log line. They must hold no secret.
	Details []slog.Attr
}

func sessionChange(action, app, name string) Change {
	return Change{Action: action, App: app, Object: app + "/" + name}
}

func (s *Service) syncChange(action, name string) Change {
	return Change{Action: action, App: s.config.Load().Syncs[name].Request.App, Object: name}
}

// maxObject keeps a long selection, or a mistaken name, from flooding the log.
const maxObject = 1000

// Audit writes the log line of a change, whatever the log's level. err is the
// change's result. Its text is left out, because it may quote the request.
func (s *Service) Audit(ctx context.Context, change Change, err error) {
	result := "ok"
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.Kind == Forbidden {
		result = "forbidden"
	} else if err != nil {
		result = "failed"
	}
	record := slog.NewRecord(s.now(), slog.LevelInfo, "audit", 0)
	record.AddAttrs(slog.String("token", access.FromContext(ctx).Name), slog.String("action", change.Action))
	if change.App != "" {
		record.AddAttrs(slog.String("app", text.Truncate(change.App, maxObject)))
	}
	record.AddAttrs(slog.String("object", text.Truncate(change.Object, maxObject)), slog.String("result", result))
	record.AddAttrs(change.Details...)
	_ = s.log.Handler().Handle(ctx, record) // a log that cannot be written has nowhere to say so
}

// describeSelection returns the object of a bulk change.
func describeSelection(selection apitypes.Selection) string {
	if len(selection.IDs) > 0 {
		return strings.Join(selection.IDs, ",")
	}
	described, _ := jsonutil.Marshal(selection) // texts always encode
	return string(described)
}
