package storage

import (
	"bytes"
	"context"
	"fmt"
	"slices"
)

func ledgerPrefix(sync, session string) key { return key(nil).text(sync).text(session).clip() }

// LedgerEntries implements syncs.LedgerStore.
func (db *DB) LedgerEntries(_ context.Context, sync, session string, ids []string) ([][]byte, error) {
	prefix := ledgerPrefix(sync, session)
	return view(db, func(tx *tx) (values [][]byte, err error) {
		for _, id := range ids {
			if stored := tx.get(ledger, append(prefix, tx.cipher.BlindIndex(id)...)); stored != nil {
				value, err := tx.ledgerValue(sync, stored)
				if err != nil {
					return nil, err
				}
				values = append(values, value)
			}
		}
		return values, nil
	})
}

// ScanLedger implements syncs.LedgerStore.
func (db *DB) ScanLedger(_ context.Context, sync, session string, after []byte, limit int) (values [][]byte, last []byte, err error) {
	prefix := ledgerPrefix(sync, session)
	values, err = view(db, func(tx *tx) (values [][]byte, err error) {
		for k, stored := range tx.scanFrom(ledger, prefix, slices.Concat(prefix, after, key{0})) {
			value, err := tx.ledgerValue(sync, stored)
			if err != nil {
				return nil, err
			}
			last = append(last[:0], k[len(prefix):]...)
			if values = append(values, value); len(values) == limit {
				break
			}
		}
		return values, nil
	})
	return values, last, err
}

func (tx *tx) ledgerValue(sync string, stored []byte) ([]byte, error) {
	value, err := tx.cipher.Decrypt(stored)
	if err != nil {
		return nil, fmt.Errorf("the ledger of %s is damaged: %w; check the disk, and restore a backup", sync, err)
	}
	return value, nil
}

// SaveLedgerEntries implements syncs.LedgerStore. Like SaveCheckpoint, it ignores the app.
func (db *DB) SaveLedgerEntries(ctx context.Context, _, sync, session string, values map[string][]byte) error {
	write := db.ledgerWrite(sync, session, values)
	return db.update(ctx, func(tx *tx) error {
		write(tx)
		return nil
	})
}

// SwapLedgerEntries implements stock.Store.
func (db *DB) SwapLedgerEntries(ctx context.Context, sync, session, guard string, old []byte, values map[string][]byte) (swapped bool, err error) {
	write := db.ledgerWrite(sync, session, values)
	err = db.update(ctx, func(tx *tx) error {
		current, err := tx.ledgerValue(sync, tx.get(ledger, append(ledgerPrefix(sync, session), tx.cipher.BlindIndex(guard)...)))
		if swapped = err == nil && bytes.Equal(current, old); swapped {
			write(tx)
		}
		return err
	})
	return swapped, err
}

// ledgerWrite encrypts values, so that the commit does not wait for that.
func (db *DB) ledgerWrite(sync, session string, values map[string][]byte) func(*tx) {
	type entry struct{ key, value []byte }
	prefix := ledgerPrefix(sync, session)
	entries := make([]entry, 0, len(values))
	for id, value := range values {
		entries = append(entries, entry{append(prefix, db.cipher.BlindIndex(id)...), db.cipher.Encrypt(value)})
	}
	// bbolt splits a page only at the commit, so entries that are out of order take quadratic time.
	slices.SortFunc(entries, func(a, b entry) int { return bytes.Compare(a.key, b.key) })
	return func(tx *tx) {
		for _, e := range entries {
			if e.value == nil {
				tx.delete(ledger, e.key)
			} else {
				tx.put(ledger, e.key, e.value)
			}
		}
	}
}
