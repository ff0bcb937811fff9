package platforms_test

import (
	"bytes"
	"database/sql"
	"fmt"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	_ "modernc.org/sqlite" // the driver "sqlite"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const (
	ledgerQuery = `
		SELECT format('order %s at %d: %s, paid %d at %d;', id, unixepoch(modified_at), status, paid_fen, unixepoch(paid_at)) ||
			coalesce((SELECT group_concat(format(' %d %s for %d', quantity, sku, l.paid_fen), '' ORDER BY sku)
				FROM sales_lines l WHERE (l.app, l.session, l.order_id) = (o.app, o.session, o.id)), ''), unixepoch(modified_at)
		FROM sales_orders o WHERE app = ?1
		UNION ALL
		SELECT format('refund %s at %d: %s, %d of %s', id, unixepoch(modified_at), status, amount_fen, order_id), unixepoch(modified_at)
		FROM sales_refunds WHERE app = ?1`
	sumsQuery = `
		SELECT 'paid on ' || date(paid_at, '+8 hours'), sum(paid_fen) FROM sales_orders WHERE app = ?1 AND paid_at IS NOT NULL GROUP BY 1
		UNION ALL
		SELECT 'paid for ' || sku, sum(paid_fen) FROM sales_lines WHERE app = ?1 AND paid_fen > 0 GROUP BY 1
		UNION ALL
		SELECT status, sum(amount_fen) FROM sales_refunds WHERE app = ?1 AND status = 'refunded' GROUP BY 1`
)

// A market is a daemon that copies the sales of several shops. Each app has its platform's name.
type market struct {
	*daemontest.Env
	t      *testing.T
	shops  []*books
	apps   string           // their configuration
	newest map[string]int64 // the latest version of each row that the tables have held
}

// runMarket runs a test under fake time. When it ends, the tables must equal the books.
func runMarket(t *testing.T, platforms []*platform, test func(*market)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(opening))
		m := &market{t: t, newest: map[string]int64{}}
		for _, p := range platforms {
			b := &books{mock: &mock{platform: p, t: t}, entries: map[string]bool{}}
			b.validTo = map[string]time.Time{}
			m.shops = append(m.shops, b)
			m.apps += p.app(p.name)
		}
		m.Env = daemontest.NewWithProxy(t, m.apps, func(*sandbox.Sandbox) http.Handler { return m })
		for _, p := range platforms {
			if !p.tokens.own {
				daemontest.Must[apitypes.Session](m.Env, "PUT "+daemontest.SessionPath(p.name, "main"), `{"code":"`+goodCode+`"}`)
			}
		}
		m.Advance(time.Second)
		test(m)
		m.wantBooks()
		m.Stop()
		m.wantNoBuyers()
		time.Sleep(time.Minute) // the mocks' slow replies end
	})
}

// ServeHTTP tells the platforms apart by their paths, since they share a host.
func (m *market) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	first, _, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	owner := map[string]string{"order": "douyin", "afterSale": "douyin", "token": "douyin", "shop": "douyin",
		"channels": "wechat", "cgi-bin": "wechat", "routerjson": "jd", "oauth2": "jd"}[first]
	i := slices.IndexFunc(m.shops, func(b *books) bool { return b.name == owner })
	m.shops[max(i, 0)].ServeHTTP(w, r)
}

func (m *market) startSales(settings string) {
	apps := list(m.shops, func(b *books) string { return strconv.Quote(b.name) })
	if settings == "" {
		settings = fmt.Sprintf("start = %q\n", opening.Format(time.RFC3339))
	}
	if err := m.Reload(m.apps + "[sales]\nto = \"sqlite:sales.db\"\napps = " + apps + "\n" + settings); err != nil {
		m.t.Fatal(err)
	}
}

// query returns the second column by the first.
func (m *market) query(query string, b *books) map[string]int64 {
	m.t.Helper()
	db, err := sql.Open("sqlite", filepath.Join(m.Dir, "sales.db")+"?_pragma=busy_timeout(5000)")
	if err != nil {
		m.t.Fatal(err)
	}
	defer db.Close()
	rows, err := db.Query(query, b.name)
	if err != nil {
		m.t.Fatal(err)
	}
	defer rows.Close()
	found := map[string]int64{}
	for rows.Next() {
		var name string
		var n int64
		if err := rows.Scan(&name, &n); err != nil {
			m.t.Fatal(err)
		}
		found[name] = n
	}
	if err := rows.Err(); err != nil {
		m.t.Fatal(err)
	}
	return found
}

// wantOnlyTrueEntries checks what must hold at any moment: each order, with its lines,
// and each refund is a version that the books have had, and none has gone back.
func (m *market) wantOnlyTrueEntries() {
	m.t.Helper()
	for _, b := range m.shops {
		for entry, modified := range m.query(ledgerQuery, b) {
			if !b.entries[entry] {
				m.t.Fatalf("%s never had %q", b.name, entry)
			}
			row, _, _ := strings.Cut(b.name+" "+entry, " at ")
			if modified < m.newest[row] {
				m.t.Fatalf("%s went back from %d to %q", b.name, m.newest[row], entry)
			}
			m.newest[row] = modified
		}
	}
}

func (m *market) wantBooks() {
	m.t.Helper()
	for _, b := range m.shops {
		if diff := cmp.Diff(b.ledger(), slices.Sorted(maps.Keys(m.query(ledgerQuery, b)))); diff != "" {
			m.t.Errorf("the rows of %s (-books +tables):\n%s", b.name, diff)
		}
		if diff := cmp.Diff(b.sums(), m.query(sumsQuery, b)); diff != "" {
			m.t.Errorf("the sums of %s (-books +tables):\n%s", b.name, diff)
		}
	}
	if health := m.Status().Health; health.Status != apitypes.OK {
		m.t.Errorf("health is %+v", health)
	}
}

func (m *market) wantNoBuyers() {
	m.t.Helper()
	texts := map[string][]byte{"the log": []byte(m.Log())}
	paths, _ := filepath.Glob(filepath.Join(m.Dir, "sales.db*")) // the pattern is valid
	for _, path := range append(paths, m.StorePath()) {
		data, err := os.ReadFile(path)
		if err != nil {
			m.t.Fatal(err)
		}
		texts[path] = data
	}
	for name, text := range texts {
		if bytes.Contains(text, []byte(buyer)) {
			m.t.Errorf("%s holds a buyer's data", name)
		}
	}
}
