package storage

import (
	"context"
	"encoding/json"
	"slices"
	"time"
)

// everyGate stands for all gates, those that the store has never seen included.
const everyGate = "*"

type gate struct {
	Used  stamp         `json:"used"`
	Extra time.Duration `json:"extra,omitempty"`
}

// GateWait implements tokens.Store.
func (db *DB) GateWait(_ context.Context, names []string, interval time.Duration) (time.Duration, error) {
	return view(db, func(tx *tx) (time.Duration, error) { return db.gateWait(tx, names, interval), nil })
}

// TakeTurn implements tokens.Store.
func (db *DB) TakeTurn(ctx context.Context, names []string, interval, extra time.Duration) (time.Duration, error) {
	return updateWith(ctx, db, func(tx *tx) (time.Duration, error) {
		wait := db.gateWait(tx, names, interval)
		if wait == 0 {
			db.useGates(tx, names, extra)
		}
		return wait, nil
	})
}

// EndTurn implements tokens.Store.
func (db *DB) EndTurn(ctx context.Context, names []string, extra time.Duration) error {
	return db.update(ctx, func(tx *tx) error {
		db.useGates(tx, names, extra)
		return nil
	})
}

func (db *DB) gateWait(tx *tx, names []string, interval time.Duration) time.Duration {
	var wait time.Duration
	for _, name := range append(slices.Clip(names), everyGate) {
		var g gate
		if getJSON(tx, gates, key(name), &g) {
			wait = max(wait, interval+g.Extra-db.clock.since(g.Used))
		}
	}
	return wait
}

func (db *DB) useGates(tx *tx, names []string, extra time.Duration) {
	for _, name := range names {
		putJSON(tx, gates, key(name), gate{Used: db.clock.stamp(), Extra: extra})
	}
}

// PruneGates implements tokens.Store.
func (db *DB) PruneGates(ctx context.Context, unused time.Duration) error {
	stale := func(data []byte) bool {
		var g gate
		must(json.Unmarshal(data, &g))
		return db.clock.since(g.Used) > unused+max(g.Extra, 0)
	}
	names, err := view(db, func(tx *tx) (names []string, _ error) {
		for k, v := range tx.scan(gates, nil) {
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
				if data := tx.get(gates, key(name)); data != nil && stale(data) {
					tx.delete(gates, key(name))
				}
			}
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}
