package stock

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/signpace/signpace/internal/stock/group"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// A Store keeps a group's records in the ledger, which is encrypted and part of every backup.
type Store interface {
	syncs.LedgerStore
	// SwapLedgerEntries saves values only if the entry with the id guard is still old, where
	// nil means missing. It needs no lease.
	SwapLedgerEntries(ctx context.Context, sync, session, guard string, old []byte, values map[string][]byte) (bool, error)
	Session(ctx context.Context, app, name string) (tokens.Record, error)
	Sessions(ctx context.Context, app, after string, limit int) ([]tokens.Record, error)

	Enqueue(ctx context.Context, jobs []scheduler.Job) ([]scheduler.Receipt, error)
	Job(ctx context.Context, id scheduler.ID) (scheduler.Job, error)
	Jobs(ctx context.Context, f scheduler.Filter) (scheduler.Page, error)
	Amend(ctx context.Context, id scheduler.ID, change func(*scheduler.Job) error) (scheduler.Job, error)
	Await(id scheduler.ID) (woken <-chan struct{}, stop func())
}

// batchSize is how many records are held in memory by a scan, and saved in one commit.
const batchSize = 1000

// A table is a set of records of one type, by id.
type table[T any] struct {
	store       Store
	group, name string
}

// ledgerName takes the place of a sync's name. Only the daemon's own names start with a slash.
func ledgerName(group string) string { return "/stock/" + group }

// An account stands for its app in the names of tables, so that a rename moves nothing.
func accountOf(g *group.Group, app string) string {
	for _, shops := range g.Shops {
		if shops.App == app {
			return shops.Account
		}
	}
	return app
}

func shopKey(g *group.Group, app, session string) string { return accountOf(g, app) + "/" + session }

func listingsOf(store Store, g *group.Group, app, session string) table[record] {
	return table[record]{store, g.Name, "listings/" + shopKey(g, app, session)}
}

// summariesOf has a record for each session.
func summariesOf(store Store, g *group.Group, app string) table[summary] {
	return table[summary]{store, g.Name, "shops/" + accountOf(g, app)}
}

func (t table[T]) decode(values [][]byte, use func(T)) error {
	for _, value := range values {
		var v T
		if err := json.Unmarshal(value, &v); err != nil {
			return fmt.Errorf("a record of stock group %s is damaged: %w; restore a backup", t.group, err)
		}
		use(v)
	}
	return nil
}

// get passes the records of those ids that have one to use, in any order.
func (t table[T]) get(ctx context.Context, ids []string, use func(T)) error {
	values, err := t.store.LedgerEntries(ctx, ledgerName(t.group), t.name, ids)
	if err != nil {
		return err
	}
	return t.decode(values, use)
}

// one returns the zero value for a record that is missing.
func (t table[T]) one(ctx context.Context, id string) (found T, err error) {
	err = t.get(ctx, []string{id}, func(v T) { found = v })
	return found, err
}

func (t table[T]) scan(ctx context.Context, use func(T)) error {
	for after := []byte(nil); ; {
		values, last, err := t.store.ScanLedger(ctx, ledgerName(t.group), t.name, after, batchSize)
		if err == nil {
			err = t.decode(values, use)
		}
		if err != nil || len(values) < batchSize {
			return err
		}
		after = last
	}
}

// save deletes the records that are nil. Only the app's owner may call it.
func (t table[T]) save(ctx context.Context, app string, records map[string]*T) error {
	values, err := encode(records)
	if err != nil {
		return err
	}
	return t.store.SaveLedgerEntries(ctx, app, ledgerName(t.group), t.name, values)
}

func encode[T any](records map[string]*T) (values map[string][]byte, err error) {
	values = make(map[string][]byte, len(records))
	for id, r := range records {
		if values[id] = nil; r != nil {
			if values[id], err = json.Marshal(r); err != nil {
				return nil, err
			}
		}
	}
	return values, nil
}

// sessionsOf lists an app's sessions that are shops of the group.
func sessionsOf(ctx context.Context, store Store, g *group.Group, app string) (names []string, err error) {
	for after := ""; ; {
		page, err := store.Sessions(ctx, app, after, batchSize)
		for _, session := range page {
			if after = session.Name; g.Has(app, after) {
				names = append(names, after)
			}
		}
		if err != nil || len(page) == 0 {
			return names, err
		}
	}
}
