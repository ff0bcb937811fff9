package storage

import (
	"bytes"
	"context"
	"encoding/json"
	"strings"

	"github.com/signpace/signpace/internal/store/archive"
	"github.com/signpace/signpace/scheduler"
)

// Export passes every record to add, as it is stored. The command `signpace store copy` uses it.
func (db *DB) Export(_ context.Context, add func(archive.Item) error) error {
	marks, err := readMarks(db.path)
	if err != nil {
		return err
	}
	_, err = view(db, func(tx *tx) (struct{}, error) {
		tx.cipher = nil
		header := archive.Header{
			DataKey:   bytes.Clone(tx.get(meta, dataKeyKey)),
			InClear:   tx.get(meta, inClearKey) != nil,
			KeyIDs:    strings.Fields(string(tx.get(meta, keyIDsKey))),
			LastJob:   scheduler.ID(tx.bucket(jobs).Sequence()),
			LastEvent: tx.bucket(events).Sequence(),
			Restored:  marks.showRestore(tx),
		}
		if err := add(archive.Item{Header: &header}); err != nil {
			return struct{}{}, err
		}
		for _, b := range []bucket{jobs, events, sessions, schedules, cooldowns, limits, checkpoints, ledger} {
			for k, v := range tx.scan(b, nil) {
				item, err := db.exportItem(tx, b, k, v)
				if err == nil {
					err = add(item)
				}
				if err != nil {
					return struct{}{}, err
				}
			}
		}
		return struct{}{}, nil
	})
	return err
}

func (db *DB) exportItem(tx *tx, b bucket, k, v []byte) (item archive.Item, err error) {
	switch b {
	case jobs:
		item.Job = new(scheduler.Job)
		*item.Job, err = tx.fullJob(trailingID(k))
	case events:
		item.Event = new(scheduler.Event)
		*item.Event, err = tx.exportEvent(trailingNumber(k))
	case sessions:
		item.Session = new(decodeSession(v))
	case schedules:
		must(json.Unmarshal(v, &item.ScheduleState))
	case cooldowns:
		var stored cooldown
		must(json.Unmarshal(v, &stored))
		item.Cooldown = &archive.Cooldown{Name: string(k), Age: db.clock.since(stored.Used), Extra: stored.Extra}
	case limits:
		var saved savedLimits
		must(json.Unmarshal(v, &saved))
		app, _ := cutText(k)
		item.Limits = &archive.Limits{App: app, State: saved.State, Age: db.clock.since(saved.Saved)}
	case ledger:
		sync, rest := cutText(k)
		session, index := cutText(rest)
		item.LedgerEntry = &archive.LedgerEntry{Sync: sync, Session: session, Key: bytes.Clone(index), Data: bytes.Clone(v)}
	default:
		sync, name := cutText(k)
		item.Checkpoint = &archive.Checkpoint{Sync: sync, Name: string(name), Data: bytes.Clone(v)}
	}
	return item, err
}

// Import fills a new store with the export of another store. It uses many commits,
// so delete the file after an error.
func (db *DB) Import(ctx context.Context, from archive.Export) error {
	if db.cipher != nil {
		return archive.ErrHasKeys
	}
	var (
		items []archive.Item
		size  int
	)
	flush := func() error {
		err := db.update(context.WithoutCancel(ctx), func(tx *tx) error {
			for _, item := range items {
				db.importItem(tx, item)
			}
			return nil
		})
		items = nil
		size = 0
		return err
	}
	_, err := view(db, func(tx *tx) (struct{}, error) {
		for range tx.eachCount {
			return struct{}{}, archive.ErrNotEmpty
		}
		return struct{}{}, nil
	})
	if err != nil {
		return err
	}
	err = from(ctx, func(item archive.Item) error {
		items = append(items, item)
		size += item.Size()
		if len(items) >= 5000 || size > 16<<20 {
			return flush()
		}
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	return flush()
}

func (db *DB) importItem(tx *tx, item archive.Item) {
	switch {
	case item.Header != nil:
		tx.put(meta, keyIDsKey, []byte(strings.Join(item.Header.KeyIDs, " ")))
		tx.delete(meta, dataKeyKey)
		tx.delete(meta, inClearKey)
		if item.Header.DataKey != nil {
			tx.put(meta, dataKeyKey, item.Header.DataKey)
		}
		if item.Header.InClear {
			tx.put(meta, inClearKey, []byte("true"))
		}
		must(tx.bucket(jobs).SetSequence(uint64(item.Header.LastJob)))
		tx.reserveNumbers(events, item.Header.LastEvent)
		if item.Header.Restored {
			must(tx.markAsCopy())
		}
	case item.Job != nil:
		tx.insertJob(item.Job, tx.db.encode(item.Job.Payload))
		tx.reserveNumbers(orderingKeys, item.Job.Order)
		if item.Job.InSequence() {
			sequenceEntries(item.Job, tx.put)
		}
		if item.Job.Reply != nil {
			tx.putReply(item.Job.ID, tx.db.encode(item.Job.Reply))
		}
	case item.Event != nil:
		tx.importEvent(item.Event)
	case item.Session != nil:
		tx.addSession(*item.Session)
	case item.ScheduleState != nil:
		putJSON(tx, schedules, key(item.ScheduleState.Name), item.ScheduleState)
	case item.Cooldown != nil:
		used := db.clock.now().minus(item.Cooldown.Age)
		putJSON(tx, cooldowns, key(item.Cooldown.Name), cooldown{Used: used, Extra: item.Cooldown.Extra})
	case item.Limits != nil:
		saved := db.clock.now().minus(item.Limits.Age)
		putJSON(tx, limits, appKey(item.Limits.App), savedLimits{Saved: saved, State: item.Limits.State})
	case item.LedgerEntry != nil:
		e := item.LedgerEntry
		tx.put(ledger, append(ledgerPrefix(e.Sync, e.Session), e.Key...), e.Data)
	case item.Checkpoint != nil:
		tx.put(checkpoints, key(nil).text(item.Checkpoint.Sync).last(item.Checkpoint.Name), item.Checkpoint.Data)
	}
}
