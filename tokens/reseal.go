package tokens

import (
	"bytes"
	"context"
	"time"
)

// Reseal encrypts the tokens of every session in the store with the keyring's
// first key, and returns how many it changed. Keepers may be running meanwhile.
func Reseal(ctx context.Context, store Store, keys *Keyring) (int, error) {
	apps, err := store.Census(ctx, time.Unix(0, 0))
	if err != nil {
		return 0, err
	}
	current, changed := []byte(keys.IDs()[0]), 0
	for app := range apps {
		err := eachPage(ctx, store, app, func(r Record) func() error {
			if bytes.HasPrefix(r.Sealed, current) {
				return nil
			}
			changed++
			return func() error {
				_, err := store.ChangeSession(ctx, app, r.Name, func(r *Record) error {
					if err := r.exists(); err != nil {
						return err
					}
					p, err := keys.openPair(*r)
					if err != nil {
						return err
					}
					return keys.sealPair(r, p)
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
