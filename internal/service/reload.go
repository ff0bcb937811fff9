package service

import (
	"context"
	"errors"
	"log/slog"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/util/message"
)

// A Reloader reads the configuration again and applies it. It returns
// [context.Canceled] if the daemon stops before the result is known.
type Reloader func(context.Context) (*config.Config, error)

func reloadChange(details ...slog.Attr) Change {
	return Change{Action: "config.reload", Object: "configuration", Details: details}
}

// Reload makes this daemon, and no other of its cluster, read its configuration again.
func (s *Service) Reload(ctx context.Context) (_ apitypes.Reload, err error) {
	defer func() { s.Audit(ctx, reloadChange(), err) }()
	if err := requireWholeStore(ctx); err != nil {
		return apitypes.Reload{}, err
	}
	if s.reloader == nil {
		return apitypes.Reload{}, Errorf(Conflict, "only a daemon that `signpace run` started can reload")
	}
	// A reload goes on if its caller leaves, and the audit line must have its result.
	cfg, err := s.reloader(context.WithoutCancel(ctx))
	switch {
	case errors.Is(err, context.Canceled):
		return apitypes.Reload{}, err
	case err != nil:
		return apitypes.Reload{}, Errorf(Conflict, "the configuration was not reloaded, and the old one stays: %v", message.Of(err))
	}
	return apitypes.Reload{Path: cfg.Path, Apps: len(cfg.Apps), Warnings: cfg.Warnings}, nil
}

// AuditSIGHUP writes the audit line of a reload that no token asked for.
func (s *Service) AuditSIGHUP(ctx context.Context, err error) {
	s.Audit(ctx, reloadChange(slog.String("signal", "SIGHUP")), err)
}
