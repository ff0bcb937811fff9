package tokens

import "context"

// IsCurrent reports whether grant is still the session's usable token. It first
// waits for the reply to any refresh in flight, which may have replaced the token.
func (k *Keeper) IsCurrent(ctx context.Context, name string, grant Grant) bool {
	if err := k.awaitReply(ctx, name); err != nil {
		return false
	}
	current, err := k.Grant(ctx, name)
	return err == nil && current == grant
}
