package sink

import (
	"context"
	"database/sql"
	"fmt"
)

// prepare runs [Mapper.Prepare]. The caller has its turn in the queue.
func (g *guardedSink) prepare(ctx context.Context) error {
	db, ok := g.inner.(database)
	if !ok || g.mapper == nil || g.mapper.Prepare == nil {
		return nil
	}
	g.preparing.Lock()
	defer g.preparing.Unlock()
	if g.isPrepared {
		return nil
	}
	// The move has no timeout, because it takes as long as the tables are large.
	err := g.mapper.Prepare(ctx, func(formerApp string) error { return db.MoveRows(ctx, formerApp) })
	g.isPrepared = err == nil
	return err
}

// MoveRows waits for a name to be free, because the app that had it may have been renamed too.
func (t *typedTables) MoveRows(ctx context.Context, formerApp string) error {
	return t.transact(ctx, func(tx *sql.Tx) error {
		has := func(n int) string { return "EXISTS (SELECT 1 FROM " + t.name + " WHERE app = " + t.param(n) + ")" }
		var hasFormer, isTaken bool
		if err := tx.QueryRowContext(ctx, "SELECT "+has(1)+", "+has(2), formerApp, t.App).Scan(&hasFormer, &isTaken); err != nil || !hasFormer {
			return err
		}
		if isTaken {
			return fmt.Errorf("app %s was renamed to %s, but %s has rows of another app of that name; delete them, or change their app", formerApp, t.App, t.name)
		}
		for _, table := range t.ownTables() {
			if _, err := tx.ExecContext(ctx, "UPDATE "+table.Name+" SET app = "+t.param(1)+" WHERE app = "+t.param(2), t.App, formerApp); err != nil {
				return err
			}
		}
		return nil
	})
}
