package demo

import (
	"context"
	"database/sql"
	"fmt"
	"maps"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"time"

	_ "modernc.org/sqlite" // the driver of the file that the scene reads back

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
)

// The demo's sync. Taobao pages by number, where a changing order does most harm.
const (
	syncName   = "orders"
	syncMethod = "taobao.trades.sold.increment.get"
	syncFile   = "orders.db"
	// syncSession is imported only in the scene, since a new session is read at once.
	syncSession = "flagship"
	syncLag     = time.Second

	orderCount     = 450
	changesPerPage = 5
)

var orderTable = sandbox.Table{Platform: string(shop.platform), Key: appKey, Session: syncSession, Method: syncMethod}

func (s *stage) syncOrders(ctx context.Context) error {
	orders := make([]sandbox.Row, orderCount)
	for i := range orders {
		// Three to a second, so that ties cross the pages' edges.
		modified := s.began.Add(-10*time.Minute + time.Duration(i/3)*time.Second)
		orders[i] = sandbox.Row{ID: 7091800003790954036 + int64(i), Modified: modified, Version: 1, Note: "已付款"}
	}
	s.gateways.PutRows(orderTable, orders...)
	s.sayf("%s holds %d orders. After every page that is read, %d of them change and the pages shift.", shop.title(), len(orders), changesPerPage)

	seen, settle := s.watch(), s.shipWhileRead(orders)
	if err := s.admit(ctx, shop, syncSession); err != nil {
		return err
	}
	first, err := s.runSync(ctx)
	changed, settled := settle(), time.Now()
	if err != nil {
		return err
	}
	if changed == 0 {
		return fmt.Errorf("no page was read; the gateway saw %+v", seen())
	}
	s.sayf("The sync delivered %d rows in %d calls, while %d orders changed.", first.Rows, len(seen().pages()), changed)

	last := first
	for !last.Checkpoint.After(settled) {
		// Windows end on a whole second, lag behind the clock.
		due := settled.Truncate(time.Second).Add(time.Second + syncLag)
		select {
		case <-ctx.Done():
		case <-time.After(max(time.Until(due), time.Second/4)):
		}
		if last, err = s.runSync(ctx); err != nil {
			return err
		}
	}
	s.sayf("Once those changes were older than the lag, the next run delivered %d rows.", last.Rows-first.Rows)
	return s.compareOrders(ctx)
}

// shipWhileRead changes a few orders, spread over all pages, whenever a page is
// served. The function it returns ends that, and tells how many changed.
func (s *stage) shipWhileRead(orders []sandbox.Row) (settle func() int) {
	var (
		over    atomic.Bool
		changed atomic.Int64
	)
	s.gateways.Observe(func(c sandbox.Call) {
		if c.Method != syncMethod || over.Load() {
			return
		}
		for range changesPerPage {
			const stride = 97 // shares no factor with orderCount, so no order comes twice
			order := orders[int(changed.Add(1))*stride%len(orders)]
			s.gateways.PutRows(orderTable, sandbox.Row{ID: order.ID, Version: 2, Note: "已发货 📦"})
		}
	})
	return func() int {
		over.Store(true)
		return int(changed.Load())
	}
}

func (s *stage) runSync(ctx context.Context) (apitypes.Sync, error) {
	run, err := s.api.RunSync(ctx, syncName)
	if err != nil {
		return apitypes.Sync{}, err
	}
	after, err := s.api.WaitRun(ctx, syncName, run)
	if err == nil && after.Failing > 0 {
		err = fmt.Errorf("the sync failed: %s", after.LastError)
	}
	return after, err
}

// An edition is what the comparison knows of an order.
type edition struct {
	version int
	note    string
}

func (s *stage) compareOrders(ctx context.Context) error {
	copied, err := readOrders(ctx, filepath.Join(s.dir, syncFile))
	if err != nil {
		return fmt.Errorf("read %s: %w", syncFile, err)
	}
	held := make(map[string]edition)
	for _, row := range s.gateways.Rows(orderTable) {
		held[strconv.FormatInt(row.ID, 10)] = edition{row.Version, row.Note}
	}
	if !maps.Equal(copied, held) {
		total := len(held)
		maps.DeleteFunc(held, func(id string, e edition) bool { return copied[id] == e })
		return fmt.Errorf("%s has %d rows for %d orders, and lacks the latest version of %d", syncFile, len(copied), total, len(held))
	}
	s.tally.Synced = len(copied)
	s.sayf("The SQLite file %s has all %d orders, each in the version that %s holds.", syncFile, len(copied), shop.title())
	return nil
}

func readOrders(ctx context.Context, path string) (map[string]edition, error) {
	db, err := sql.Open("sqlite", path)
	if err != nil {
		return nil, err
	}
	defer db.Close()
	rows, err := db.QueryContext(ctx, `SELECT id, data ->> 'version', data ->> 'note' FROM orders`)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	orders := make(map[string]edition)
	for rows.Next() {
		var (
			id string
			e  edition
		)
		if err := rows.Scan(&id, &e.version, &e.note); err != nil {
			return nil, err
		}
		orders[id] = e
	}
	return orders, rows.Err()
}
