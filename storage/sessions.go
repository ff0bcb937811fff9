package storage

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/signpace/signpace/internal/store/envelope"
	"github.com/signpace/signpace/tokens"
)

// Session implements tokens.Store.
func (db *DB) Session(_ context.Context, app, name string) (tokens.Record, error) {
	return view(db, func(tx *tx) (tokens.Record, error) { return tx.session(app, name) })
}

func (tx *tx) session(app, name string) (tokens.Record, error) {
	data := tx.get(sessions, appKey(app).last(name))
	if data == nil {
		return tokens.Record{App: app, Name: name}, tokens.ErrNoSession
	}
	return tx.readSession(data), nil
}

func (tx *tx) readSession(data []byte) tokens.Record {
	return envelope.Session(decodeSession(data), tx.cipher.DecryptText)
}

// SessionByAlias implements tokens.Store.
func (db *DB) SessionByAlias(_ context.Context, alias string) (string, error) {
	return view(db, func(tx *tx) (string, error) {
		prefix := key(nil).text(alias)
		for k := range tx.scan(aliases, prefix) {
			return string(k[len(prefix):]), nil
		}
		return "", tokens.ErrNoSession
	})
}

// Sessions implements tokens.Store.
func (db *DB) Sessions(_ context.Context, app, after string, limit int) ([]tokens.Record, error) {
	return view(db, func(tx *tx) ([]tokens.Record, error) {
		var page []tokens.Record
		for _, v := range tx.scanFrom(sessions, appKey(app), appKey(app).last(after+"\x00")) {
			if len(page) == limit {
				break
			}
			page = append(page, tx.readSession(v))
		}
		return page, nil
	})
}

// FirstSessions implements tokens.Store.
func (db *DB) FirstSessions(_ context.Context, app string, by tokens.Order, limit int) ([]tokens.Record, error) {
	sections := map[tokens.Order]section{tokens.ByDue: dueAt, tokens.ByTrouble: troubleAt}
	prefix := appKey(app).section(sections[by])
	return view(db, func(tx *tx) ([]tokens.Record, error) {
		var page []tokens.Record
		for k := range tx.scan(sessionTimes, prefix) {
			if len(page) == limit {
				break
			}
			record, err := tx.session(app, string(k[len(prefix)+8:]))
			must(err)
			page = append(page, record)
		}
		return page, nil
	})
}

// ChangeSession implements tokens.Store.
func (db *DB) ChangeSession(ctx context.Context, app, name string, change func(*tokens.Record) error) (tokens.Record, error) {
	return updateWith(ctx, db, func(tx *tx) (tokens.Record, error) {
		old, lookupErr := tx.session(app, name)
		record := old
		if err := change(&record); err != nil {
			return old, err
		}
		// A value that JSON cannot encode, such as the year 10000, could not be shown or copied.
		if _, err := json.Marshal(record); err != nil {
			return old, fmt.Errorf("session %s/%s cannot be stored: %w", app, name, err)
		}
		if lookupErr == nil {
			tx.removeSession(old)
		}
		tx.addSession(record)
		return record, nil
	})
}

// RemoveSession implements tokens.Store.
func (db *DB) RemoveSession(ctx context.Context, app, name string) error {
	return db.update(ctx, func(tx *tx) error {
		r, err := tx.session(app, name)
		if err == nil {
			tx.removeSession(r)
		}
		return err
	})
}

func (tx *tx) addSession(r tokens.Record) {
	tx.put(sessions, appKey(r.App).last(r.Name), encodeSession(envelope.Session(r, tx.cipher.EncryptText)))
	sessionEntries(r, tx.put)
	tx.count(r.App, allSessions, 1)
}

func (tx *tx) removeSession(r tokens.Record) {
	tx.delete(sessions, appKey(r.App).last(r.Name))
	sessionEntries(r, tx.deleteEntry)
	tx.count(r.App, allSessions, -1)
}

// sessionEntries calls entry for each index entry of a session.
func sessionEntries(r tokens.Record, entry entryFunc) {
	for _, alias := range r.Aliases {
		entry(aliases, key(nil).text(alias).last(r.Name), nil)
	}
	at := func(p section, t time.Time, value []byte) {
		if !t.IsZero() {
			entry(sessionTimes, appKey(r.App).section(p).time(t).last(r.Name), value)
		}
	}
	at(dueAt, r.DueAt, nil)
	if r.Unusable() {
		at(troubleAt, r.TroubleAt(), key{1}.time(r.ExpiresAt))
	} else {
		at(troubleAt, r.TroubleAt(), key{0}.time(r.ExpiresAt))
		at(expiresAt, r.ExpiresAt, nil)
	}
}

// CountSessions counts the sessions of each app by state. It implements tokens.Store.
func (db *DB) CountSessions(_ context.Context, now time.Time) (map[string]tokens.SessionCounts, error) {
	return view(db, func(tx *tx) (map[string]tokens.SessionCounts, error) {
		all := map[string]tokens.SessionCounts{}
		for c, n := range tx.eachCount {
			if c.section != allSessions {
				continue
			}
			sessionCounts := tokens.SessionCounts{Total: n}
			troubled := appKey(c.app).section(troubleAt)
			for k, v := range tx.scan(sessionTimes, troubled) {
				if readTime(k[len(troubled):]).After(now) {
					break
				}
				sessionCounts.Count(v[0] == 1, readTime(v[1:]), now)
			}
			expiries := appKey(c.app).section(expiresAt).clip()
			for k := range tx.scanFrom(sessionTimes, expiries, expiries.time(now.Add(time.Microsecond))) {
				sessionCounts.NextExpiry = readTime(k[len(expiries):])
				break
			}
			all[c.app] = sessionCounts
		}
		return all, nil
	})
}
