package tokens

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// IsCurrent reports whether grant is still the session's usable token. It first
// waits for the reply to any refresh in flight, which may have replaced the token.
func (k *Keeper) IsCurrent(ctx context.Context, name string, grant Grant) bool {
	if err := k.awaitReply(ctx, name); err != nil {
		return false
	}
	current, err := k.Grant(ctx, name)
	return err == nil && current == grant
}

// Refused records that the platform refused a token, for the given reason. Unless
// the token has been replaced, the session counts as expired. It is refreshed as
// soon as the refresh cooldown allows.
func (k *Keeper) Refused(ctx context.Context, name string, grant Grant, refusal error) error {
	// The cause may be a refresh whose reply has not arrived yet.
	if err := k.awaitReply(ctx, name); err != nil {
		return err
	}
	current, err := k.Grant(ctx, name)
	if err != nil && !errors.Is(err, ErrExpired) && !errors.Is(err, ErrNoSession) {
		return fmt.Errorf("mark session %s as refused: %w", name, err)
	}
	if err != nil || current != grant {
		return nil // this token is no longer in use
	}
	_, err = k.update(ctx, name, func(r *Record, now time.Time) error {
		if r.Version != grant.Version || r.Refused {
			return errStale
		}
		r.refuse(refusal.Error())
		if resume := now.Add(k.pauseAfterRefusal(*r, now)); resume.After(now) && resume.After(r.NotBefore) {
			r.NotBefore = resume
		}
		return nil
	})
	if errors.Is(err, errStale) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("mark session %s as refused: %w", name, err)
	}
	k.cfg.Log.Warn("session refused; its jobs wait", "session", name, "reason", refusal)
	return nil
}
