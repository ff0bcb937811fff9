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
	"github.com/signpace/signpace/internal/util/wait"
)

// The demo's sync. Taobao pages by number, where a changing order does most harm.
const (
	syncName   = "orders"
	syncMethod = "taobao.trades.sold.increment.get"
	syncFile   = "orders.db"
	// syncSession is imported only in the sync step, since a new session is read at once.
	syncSession = "flagship"
	syncLag     = time.Second

	orderCount     = 450
	changesPerPage = 5
)

var orderTable = sandbox.Table{Platform: string(shop.platform), Key: appKey, Session: syncSession, Method: syncMethod}

func (s *scenario) syncOrders(ctx context.Context) error {
	orders := make([]sandbox.Row, orderCount)
	for i := range orders {
		// Three to a second, so that ties cross page boundaries.
		modified := s.startedAt.Add(-10*time.Minute + time.Duration(i/3)*time.Second)
		orders[i] = sandbox.Row{ID: 7091800003790954036 + int64(i), Modified: modified, Version: 1, Note: "已付款"}
	}
	s.sandbox.PutRows(orderTable, orders...)
	s.printf("%s holds %d orders. After every page that is read, %d of them change and the pages shift.", shop.title(), len(orders), changesPerPage)

	seen := s.watchCalls()
	stopChanges := s.shipWhileRead(orders)
	if err := s.addSession(ctx, shop, syncSession); err != nil {
		return err
	}
	first, err := s.runSync(ctx)
	changed := stopChanges()
	stoppedAt := time.Now()
	if err != nil {
		return err
	}
	if changed == 0 {
		return fmt.Errorf("no page was read; the platform saw %+v", seen())
	}
	s.printf("The sync delivered %d rows in %d calls, while %d orders changed.", first.Rows, len(seen().pages()), changed)

	last := first
	for !last.Checkpoint.After(stoppedAt) {
		// Windows end on a whole second, lag behind the clock.
		due := stoppedAt.Truncate(time.Second).Add(time.Second + syncLag)
		wait.For(ctx, nil, max(time.Until(due), time.Second/4)) // if ctx is done, runSync fails
		last, err = s.runSync(ctx)
		if err != nil {
			return err
		}
	}
	s.printf("Later runs delivered %d more rows, until the checkpoint had passed the last change.", last.Rows-first.Rows)
	return s.compareOrders(ctx)
}

// shipWhileRead changes a few orders, spread over all pages, whenever a page is
// served. The function it returns stops the changes, and returns how many orders changed.
func (s *scenario) shipWhileRead(orders []sandbox.Row) (stopChanges func() int) {
	var (
		stopped atomic.Bool
		changed atomic.Int64
	)
	s.sandbox.Observe(func(c sandbox.Call) {
		if c.Method != syncMethod || stopped.Load() {
			return
		}
		for range changesPerPage {
			const stride = 97 // shares no factor with orderCount, so no order comes twice
			order := orders[int(changed.Add(1))*stride%len(orders)]
			s.sandbox.PutRows(orderTable, sandbox.Row{ID: order.ID, Version: 2, Note: "已发货 📦"})
		}
	})
	return func() int {
		stopped.Store(true)
		return int(changed.Load())
	}
}

func (s *scenario) runSync(ctx context.Context) (apitypes.Sync, error) {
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

// An orderState is the fields of an order that are compared.
type orderState struct {
	version int
	note    string
}

func (s *scenario) compareOrders(ctx context.Context) error {
	copied, err := readOrders(ctx, filepath.Join(s.dir, syncFile))
	if err != nil {
		return fmt.Errorf("read %s: %w", syncFile, err)
	}
	want := make(map[string]orderState)
	for _, row := range s.sandbox.Rows(orderTable) {
		want[strconv.FormatInt(row.ID, 10)] = orderState{row.Version, row.Note}
	}
	if !maps.Equal(copied, want) {
		total := len(want)
		maps.DeleteFunc(want, func(id string, e orderState) bool { return copied[id] == e })
		return fmt.Errorf("%s has %d rows for %d orders, and lacks the latest version of %d", syncFile, len(copied), total, len(want))
	}
	s.totals.Synced = len(copied)
	s.printf("The SQLite file %s has all %d orders, each in the version that %s holds.", syncFile, len(copied), shop.title())
	return nil
}

func readOrders(ctx context.Context, path string) (map[string]orderState, error) {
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
	orders := make(map[string]orderState)
	for rows.Next() {
		var (
			id string
			e  orderState
		)
		if err := rows.Scan(&id, &e.version, &e.note); err != nil {
			return nil, err
		}
		orders[id] = e
	}
	return orders, rows.Err()
}
