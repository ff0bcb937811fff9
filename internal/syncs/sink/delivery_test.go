package sink_test

import (
	"bytes"
	"crypto/rand"
	"database/sql"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/testutil/dbtest"
)

// numbered returns records whose ids count from 0, with data of about size bytes.
func numbered(count, size int) (records []sink.Record) {
	for i := range count {
		records = append(records, record(fmt.Sprint(i), i+1, `"`+strings.Repeat("x", size)+`"`))
	}
	return records
}

// expectRejected writes a batch, and returns the records that must now be stored.
func expectRejected(t *testing.T, s sink.Sink, batch []sink.Record, want ...int) (stored []sink.Record) {
	t.Helper()
	result, err := s.Write(t.Context(), batch, sink.WriteOptions{})
	must(t, err)
	var got []int
	for _, r := range result.Rejected {
		got = append(got, r.Index)
		if r.Reason == "" || len(r.Reason) > 310 || strings.Contains(r.Reason, "hunter2") {
			t.Errorf("reason %q", r.Reason)
		}
	}
	if !slices.Equal(got, want) {
		t.Fatalf("rejected %v, want %v", result.Rejected, want)
	}
	for i, r := range batch {
		if !slices.Contains(want, i) {
			stored = append(stored, r)
		}
	}
	return stored
}

func expectFailure(t *testing.T, s sink.Sink, batch []sink.Record) {
	t.Helper()
	if result, err := s.Write(t.Context(), batch, sink.WriteOptions{}); err == nil || len(result.Rejected) > 0 {
		t.Errorf("%d rejected, error %v; want only an error", len(result.Rejected), err)
	}
}

// A receiver is a webhook that stores the records to which it answers 200.
type receiver struct {
	url      string
	refusals atomic.Int64

	mu    sync.Mutex
	lines []line
}

// hangUp is the answer that closes the connection.
const hangUp = 0

func newReceiver(t *testing.T, answer func(records []line, size int) int) *receiver {
	rc := &receiver{}
	rc.url = serve(t, func(w http.ResponseWriter, r *http.Request) {
		raw, _ := io.ReadAll(r.Body)
		var body struct{ Records []line }
		_ = json.Unmarshal(raw, &body)
		status := answer(body.Records, len(raw))
		if status == http.StatusOK {
			rc.mu.Lock()
			defer rc.mu.Unlock()
			rc.lines = append(rc.lines, body.Records...)
			return
		}
		rc.refusals.Add(1)
		if status == hangUp {
			panic(http.ErrAbortHandler)
		}
		w.WriteHeader(status)
	}) + "/hunter2"
	return rc
}

func (rc *receiver) expectRecords(t *testing.T, want []sink.Record) {
	t.Helper()
	rc.mu.Lock()
	defer rc.mu.Unlock()
	fixture{read: func(*testing.T, string) []sink.Record { return replay(rc.lines) }}.expectRecords(t, "", want...)
}

func refuseBad(status int) func([]line, int) int {
	return func(records []line, _ int) int {
		if slices.ContainsFunc(records, func(l line) bool { return string(l.Data) == `"bad"` }) {
			return status
		}
		return http.StatusOK
	}
}

// spoil gives the records from start to end bad data, and returns their indexes.
func spoil(batch []sink.Record, start, end int) (indexes []int) {
	for i := start; i < end; i++ {
		batch[i].Data = []byte(`"bad"`)
		indexes = append(indexes, i)
	}
	return indexes
}

func TestWebhookSizeLimit(t *testing.T) {
	for _, status := range []int{http.StatusRequestEntityTooLarge, hangUp} {
		t.Run(fmt.Sprint(status), func(t *testing.T) {
			rc := newReceiver(t, func(_ []line, size int) int {
				if size > 100_000 {
					return status
				}
				return http.StatusOK
			})
			s := open(t, rc.url, "orders")
			batch := numbered(200, 2000)
			rc.expectRecords(t, expectRejected(t, s, batch))
			before := rc.refusals.Load()
			write(t, s, numbered(200, 1500)...)
			write(t, s, batch...)
			if again := rc.refusals.Load() - before; again > 0 {
				t.Errorf("later batches were refused %d times", again)
			}
			batch[77].Data = numbered(1, 200_000)[0].Data
			expectRejected(t, s, batch, 77)
		})
	}
}

func TestWebhookRefusesSomeRecords(t *testing.T) {
	for _, status := range []int{400, 422} {
		for _, c := range []struct{ count, start, end, maxRefusals int }{{200, 77, 78, 9}, {1, 0, 1, 1}, {200, 0, 120, 150}} {
			rc := newReceiver(t, refuseBad(status))
			batch := numbered(c.count, 10)
			bad := spoil(batch, c.start, c.end)
			rc.expectRecords(t, expectRejected(t, open(t, rc.url, "orders"), batch, bad...))
			if got := rc.refusals.Load(); got > int64(c.maxRefusals) {
				t.Errorf("%+v: %d refusals", c, got)
			}
		}
	}
}

func TestWebhookFaultsRejectNothing(t *testing.T) {
	for _, status := range []int{401, 403, 404, 429, 500, 503, hangUp} {
		batch := numbered(3, 10)
		spoil(batch, 1, 2)
		expectFailure(t, open(t, newReceiver(t, refuseBad(status)).url, "orders"), batch)
	}
	for _, status := range []int{400, 413, 422, hangUp} {
		rc := newReceiver(t, func([]line, int) int { return status })
		expectFailure(t, open(t, rc.url, "orders"), numbered(3, 100_000))
	}
}

func TestWebhookRefusesEveryRecord(t *testing.T) {
	rc := newReceiver(t, refuseBad(400))
	s := open(t, rc.url, "orders")
	batch := numbered(200, 10)
	all := spoil(batch, 0, 200)
	expectFailure(t, s, batch)
	if got := rc.refusals.Load(); got > 30 {
		t.Errorf("%d refusals", got)
	}
	// Once other records pass, the fault is known to lie in these.
	write(t, s, record("good", 1, `1`))
	expectRejected(t, s, batch, all...)
}

func testRefusedRows(t *testing.T, p fixture, db *sql.DB) {
	s := open(t, p.to, "picky")
	must(t, sink.Check(t.Context(), s))
	batch := numbered(40, 10)
	batch[3].ID = "check"
	batch[20].ID = "trigger"
	bad := []int{3, 20}
	execute(t, db, "ALTER TABLE picky ADD extra int CHECK (id <> 'check')")
	switch kind, _, _ := strings.Cut(p.to, ":"); kind {
	case "sqlite":
		execute(t, db, "CREATE TRIGGER picky_t BEFORE INSERT ON picky WHEN NEW.id = 'trigger' BEGIN SELECT RAISE(ABORT, 'no'); END")
		execute(t, db, "CREATE INDEX picky_i ON picky (data ->> 'tid')")
		batch[30].Data = []byte(strings.Repeat("[", 2000) + strings.Repeat("]", 2000))
		bad = append(bad, 30)
	case "postgres":
		execute(t, db, "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE '%', repeat('no', 999); END $$")
		execute(t, db, "CREATE TRIGGER picky_t BEFORE INSERT ON picky FOR EACH ROW WHEN (NEW.id = 'trigger') EXECUTE FUNCTION refuse()")
		execute(t, db, "CREATE UNIQUE INDEX ON picky (modified_at)")
		batch[30].Data = []byte(strings.Repeat("[", 200_000) + strings.Repeat("]", 200_000))
		for range 400 {
			batch[31].ID += rand.Text()
		}
		batch[39].ModifiedAt = batch[0].ModifiedAt
		bad = append(bad, 30, 31, 39)
	default:
		execute(t, db, "CREATE TRIGGER picky_t BEFORE INSERT ON picky FOR EACH ROW IF NEW.id = 'trigger' THEN SIGNAL SQLSTATE '45000'; END IF")
		batch[31].ID = strings.Repeat("x", 513)
		bad = append(bad, 31)
	}
	p.expectRecords(t, "picky", expectRejected(t, s, batch, bad...)...)

	execute(t, db, `CREATE TABLE demanding (session varchar(9), id varchar(9), modified_at timestamp NULL,
		synced_at timestamp NULL, data text, extra int NOT NULL, PRIMARY KEY (session, id))`)
	expectFailure(t, open(t, p.to, "demanding"), numbered(2, 1))
}

func TestMySQLPacketLimit(t *testing.T) {
	to := dbtest.MySQL(t)
	db := dbtest.Open(t, to)
	var limit int
	must(t, db.QueryRow("SELECT @@max_allowed_packet").Scan(&limit))
	if limit > 64<<20 {
		t.Skip("the server's max_allowed_packet is too large to exceed")
	}
	batch := numbered(5, 10)
	batch[2].Data = numbered(1, limit+1)[0].Data
	tableFixture(to, db, "`").expectRecords(t, "orders", expectRejected(t, open(t, to, "orders"), batch, 2)...)
}

// limitingProxy returns the URL of a proxy to a MySQL server. It hangs up on a packet over 100 KB.
func limitingProxy(t *testing.T, to string) string {
	u, err := url.Parse(to)
	must(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	serverAddress := u.Host
	relay := func(client net.Conn) {
		defer client.Close()
		server, err := net.Dial("tcp", serverAddress)
		if err != nil {
			return
		}
		defer server.Close()
		go func() { _, _ = io.Copy(client, server) }()
		header := make([]byte, 4)
		for {
			_, err := io.ReadFull(client, header)
			size := int64(binary.LittleEndian.Uint32(header) & 0xFFFFFF)
			if err != nil || size > 100_000 {
				return
			}
			_, _ = io.Copy(server, io.MultiReader(bytes.NewReader(header), io.LimitReader(client, size)))
		}
	}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go relay(client)
		}
	}()
	u.Host = listener.Addr().String()
	u.RawQuery = "tls=false"
	return u.String()
}

func TestMySQLDropsLargePackets(t *testing.T) {
	to := dbtest.MySQL(t)
	batch := numbered(200, 2000)
	batch[150].Data = numbered(1, 200_000)[0].Data
	stored := expectRejected(t, open(t, limitingProxy(t, to), "orders"), batch, 150)
	tableFixture(to, dbtest.Open(t, to), "`").expectRecords(t, "orders", stored...)
}
