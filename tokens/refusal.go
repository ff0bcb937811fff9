package tokens

import (
	"context"
	"errors"
	"time"

	"github.com/signpace/signpace/internal/util/message"
)

// IsCurrent reports whether grant is still the session's usable token. It first
// waits for the reply to any refresh in flight, which may have replaced the token.
func (m *Manager) IsCurrent(ctx context.Context, name string, access AccessToken) bool {
	if err := m.awaitReply(ctx, name); err != nil {
		return false
	}
	current, err := m.AccessToken(ctx, name)
	return err == nil && current.Version == access.Version
}

// Refused records that the platform refused a token, for the given reason. Unless
// the token has been replaced, the session counts as expired. It is refreshed as
// soon as the refresh cooldown allows.
func (m *Manager) Refused(ctx context.Context, name string, access AccessToken, refusal error) error {
	// The cause may be a refresh whose reply has not arrived yet.
	if err := m.awaitReply(ctx, name); err != nil {
		return err
	}
	current, err := m.AccessToken(ctx, name)
	if err != nil && !errors.Is(err, ErrExpired) && !errors.Is(err, ErrNoSession) {
		return message.Errorf("mark session %s as refused: %w", name, err)
	}
	if err != nil || current.Version != access.Version {
		return nil // this token is no longer in use
	}
	_, err = m.update(ctx, name, func(r *Record, now time.Time) error {
		if r.Version != access.Version || r.Refused {
			return errStale
		}
		r.refuse(refusal)
		if resume := now.Add(m.pauseAfterRefusal(*r, now)); resume.After(now) && resume.After(r.NotBefore) {
			r.NotBefore = resume
		}
		return nil
	})
	if errors.Is(err, errStale) {
		return nil
	}
	if err != nil {
		return message.Errorf("mark session %s as refused: %w", name, err)
	}
	m.cfg.Log.Warn("session refused; its jobs wait", "session", name, "reason", refusal)
	return nil
}
