package storage

import (
	"context"
	"encoding/json"
	"slices"
	"time"
)

// allCooldowns is a name that matches every cooldown, even one that is not stored.
const allCooldowns = "*"

// A cooldown is a stored refresh cooldown. The exported methods call it a cooldown.
type cooldown struct {
	Used  timestamp     `json:"used"`
	Extra time.Duration `json:"extra,omitempty"`
}

// CooldownLeft returns the time until all the refresh cooldowns end. It implements tokens.Store.
func (db *DB) CooldownLeft(_ context.Context, names []string, interval time.Duration) (time.Duration, error) {
	return view(db, func(tx *tx) (time.Duration, error) { return db.cooldownLeft(tx, names, interval), nil })
}

// StartCooldown starts the refresh cooldowns if none is active, and otherwise returns
// the time left. It implements tokens.Store.
func (db *DB) StartCooldown(ctx context.Context, names []string, interval, extra time.Duration) (time.Duration, error) {
	return updateWith(ctx, db, func(tx *tx) (time.Duration, error) {
		wait := db.cooldownLeft(tx, names, interval)
		if wait == 0 {
			db.startCooldowns(tx, names, extra)
		}
		return wait, nil
	})
}

// RestartCooldown restarts the refresh cooldowns from now. It implements tokens.Store.
func (db *DB) RestartCooldown(ctx context.Context, names []string, extra time.Duration) error {
	return db.update(ctx, func(tx *tx) error {
		db.startCooldowns(tx, names, extra)
		return nil
	})
}

func (db *DB) cooldownLeft(tx *tx, names []string, interval time.Duration) time.Duration {
	var wait time.Duration
	for _, name := range append(slices.Clip(names), allCooldowns) {
		var stored cooldown
		if getJSON(tx, cooldowns, key(name), &stored) {
			wait = max(wait, interval+stored.Extra-db.clock.since(stored.Used))
		}
	}
	return wait
}

func (db *DB) startCooldowns(tx *tx, names []string, extra time.Duration) {
	for _, name := range names {
		putJSON(tx, cooldowns, key(name), cooldown{Used: db.clock.now(), Extra: extra})
	}
}

// PruneCooldowns deletes old refresh cooldowns. It implements tokens.Store.
func (db *DB) PruneCooldowns(ctx context.Context, unused time.Duration) error {
	stale := func(data []byte) bool {
		var stored cooldown
		must(json.Unmarshal(data, &stored))
		return db.clock.since(stored.Used) > unused+max(stored.Extra, 0)
	}
	names, err := view(db, func(tx *tx) (names []string, _ error) {
		for k, v := range tx.scan(cooldowns, nil) {
			if stale(v) {
				names = append(names, string(k))
			}
		}
		return names, nil
	})
	if err != nil {
		return err
	}
	for chunk := range slices.Chunk(names, 1000) {
		if err := db.update(ctx, func(tx *tx) error {
			for _, name := range chunk {
				if data := tx.get(cooldowns, key(name)); data != nil && stale(data) {
					tx.delete(cooldowns, key(name))
				}
			}
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}
