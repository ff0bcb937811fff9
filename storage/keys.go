package storage

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/store/envelope"
	"github.com/signpace/signpace/tokens"
)

// loadDataKey returns the store's cipher. It makes the data key if there is none.
func (tx *tx) loadDataKey(keys *tokens.Keyring, isNewStore bool) (*envelope.Cipher, error) {
	if keys == nil {
		return nil, nil
	}
	if tx.get(meta, dataKeyKey) == nil {
		tx.put(meta, dataKeyKey, envelope.NewDataKey(keys))
		if !isNewStore {
			tx.put(meta, inClearKey, []byte("true"))
		}
	}
	cipher, err := envelope.Unwrap(keys, tx.get(meta, dataKeyKey))
	if err == nil {
		tx.addKeyID(keys.IDs()[0])
	}
	return cipher, err
}

// UseKey records that the master key of that ID may be in use. If only is set, it must
// be the keyring's first key. UseKey then wraps the data key with it, and records that
// no other key is in use.
func (db *DB) UseKey(ctx context.Context, id string, only bool) error {
	return db.update(ctx, func(tx *tx) error {
		if only {
			tx.put(meta, dataKeyKey, tx.cipher.Wrap())
			tx.delete(meta, keyIDsKey)
		}
		tx.addKeyID(id)
		return nil
	})
}

func (tx *tx) addKeyID(id string) {
	if ids := strings.Fields(string(tx.get(meta, keyIDsKey))); !slices.Contains(ids, id) {
		tx.put(meta, keyIDsKey, []byte(strings.Join(append(ids, id), " ")))
	}
}

// InClear reports whether the file may hold values that an older release stored in
// clear. Compact encrypts them.
func (db *DB) InClear(context.Context) (bool, error) {
	return view(db, func(tx *tx) (bool, error) { return tx.get(meta, inClearKey) != nil, nil })
}

// upgrade returns a stored value with everything encrypted that should be.
func (tx *tx) upgrade(b bucket, k, v []byte) []byte {
	text := tx.cipher.UpgradeText
	switch b {
	case payloads, replies, eventValues:
		value, ok := blob(v).value(tx.db.frames)
		if !ok {
			panic(errChecksum)
		}
		return appendChecksum(tx.cipher.Upgrade(value))
	case jobs:
		return encodeJob(new(envelope.Job(decodeJob(trailingID(k), v), text)))
	case events:
		return encodeEvent(new(envelope.Event(decodeEvent(trailingNumber(k), v), text)))
	case sessions:
		return encodeSession(envelope.Session(decodeSession(v), text))
	case checkpoints:
		return tx.cipher.Upgrade(v)
	case limits:
		var saved savedLimits
		must(json.Unmarshal(v, &saved))
		saved.State = tx.cipher.Upgrade(saved.State)
		upgraded, err := json.Marshal(saved)
		must(err)
		return upgraded
	default:
		return v
	}
}
