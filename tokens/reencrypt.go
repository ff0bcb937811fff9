package tokens

import (
	"bytes"
	"context"
	"time"
)

// Reencrypt re-encrypts the tokens of every stored session with the keyring's first
// key. It returns how many sessions it changed. Managers may run at the same time.
func Reencrypt(ctx context.Context, store Store, keys *Keyring) (int, error) {
	apps, err := store.CountSessions(ctx, time.Unix(0, 0))
	if err != nil {
		return 0, err
	}
	currentKeyID := []byte(keys.IDs()[0])
	changed := 0
	for app := range apps {
		err := forEachSession(ctx, store, app, func(r Record) func() error {
			if bytes.HasPrefix(r.Ciphertext, currentKeyID) {
				return nil
			}
			changed++
			return func() error {
				_, err := store.ChangeSession(ctx, app, r.Name, func(r *Record) error {
					if err := r.checkExists(); err != nil {
						return err
					}
					pair, err := keys.decryptTokens(*r)
					if err != nil {
						return err
					}
					return keys.encryptTokens(r, pair)
				})
				return err
			}
		})
		if err != nil {
			return 0, err
		}
	}
	return changed, nil
}
