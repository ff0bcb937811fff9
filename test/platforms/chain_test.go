package platforms_test

import (
	"flag"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"runtime/metrics"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// A chain is a merchant with several shops in one group. The shops of one platform share
// an app, and so its rate. Every call takes 100 ms.
type chain struct {
	*daemontest.Env
	t     *testing.T
	codes int

	mu       sync.Mutex // guards what the branches hold, and peakHeap
	branches []*branch
	peakHeap uint64
}

// A branch is one shop of a chain.
type branch struct {
	*mock
	session       string
	reads, writes int // calls
}

func wantedOf(code int) int64 { return int64(10 + code%90) }

func chainCode(code int) string { return fmt.Sprintf("SKU-%06d", code) }

// measure runs a benchmark that needs fake time, which only a test can have.
func measure(t *testing.T, name string, f func(*testing.T)) {
	if flag.Lookup("test.bench").Value.String() == "" {
		t.Skip("this is a benchmark; pass -bench '^$' to run it")
	}
	t.Run(name, func(t *testing.T) { synctest.Test(t, f) })
}

// newChain gives each shop every code, four to an item. A share of them shows too much or too little.
func newChain(t *testing.T, codes int, differing float64, shops ...*platform) *chain {
	time.Sleep(time.Until(time.Date(2027, 3, 1, 10, 17, 0, 0, china)))
	ch := &chain{t: t, codes: codes}
	random := rand.New(rand.NewPCG(1, 1))
	var toml string
	var names []string
	for i, p := range shops {
		b := &branch{mock: &mock{platform: p, t: t}, session: fmt.Sprint("shop", i+1)}
		b.validTo = map[string]time.Time{b.session: time.Now().Add(30 * day)}
		for code := range codes {
			b.listings = append(b.listings, &offer{item: int64(1 + code/4), sku: int64(1_000_000 + code), code: chainCode(code), quantity: wantedOf(code)})
		}
		for _, code := range random.Perm(codes)[:int(differing*float64(codes))] {
			b.listings[code].quantity += int64(6*random.IntN(2) - 3)
		}
		ch.branches = append(ch.branches, b)
		if all := fmt.Sprintf(`"%s/*"`, p.name); !slices.Contains(names, all) {
			names = append(names, all)
			toml += strings.Replace(p.app(p.name), apiHost, apiHost+"/"+p.name, 1)
		}
	}
	toml += "[stock.main]\nshops = [" + strings.Join(names, ", ") + "]\n"
	ch.Env = daemontest.NewWithProxy(t, toml, func(*sandbox.Sandbox) http.Handler { return ch })
	ch.Level.Set(slog.LevelWarn)
	t.Cleanup(func() {
		ch.Stop()
		time.Sleep(time.Second) // the last replies end
	})
	return ch
}

func (ch *chain) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil || r.Method == http.MethodHead {
		return
	}
	name, path, _ := strings.Cut(r.URL.Path[1:], "/")
	r.URL.Path = "/" + path
	time.Sleep(50 * time.Millisecond)
	answer := ch.answer(name, newRequest(r, string(body)))
	time.Sleep(50 * time.Millisecond)
	_, _ = io.WriteString(w, answer.body)
}

func (ch *chain) answer(platform string, r *request) reply {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	ch.peakHeap = max(ch.peakHeap, metric("/gc/heap/live:bytes"))
	c := ch.branches[slices.IndexFunc(ch.branches, func(b *branch) bool { return b.name == platform })].decode(r)
	i := slices.IndexFunc(ch.branches, func(b *branch) bool { return b.session == c.token })
	if i < 0 {
		ch.t.Errorf("%s %s is for no shop", platform, c.method)
		return reply{}
	}
	b := ch.branches[i]
	switch {
	case b.stockCalls[c.method] == nil: // an import asks who the seller is
		return ok(fmt.Sprintf(`{"user_seller_get_response":{"user":{"user_id":%d}},"mall_info_get_response":{"mall_id":%[1]d}}`, i+1))
	case strings.HasSuffix(c.method, "update"), strings.HasSuffix(c.method, ".set"), strings.Contains(c.method, "syncStock"):
		b.writes++
	default:
		b.reads++
	}
	return b.execute(c)
}

func metric(name string) uint64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// open imports the shops' sessions, which starts the first pass.
func (ch *chain) open() {
	ch.Advance(time.Second)
	for _, b := range ch.branches {
		ch.Import(b.name, b.session, sandbox.Session{AccessToken: b.session, RefreshToken: "r" + b.session, ExpiresAt: time.Now().Add(30 * day)})
	}
}

func (ch *chain) give(from, upTo int, quantity func(code int) int64) {
	var items []string
	for code := from; code < upTo; code++ {
		items = append(items, fmt.Sprintf(`{"sku":%q,"quantity":%d}`, chainCode(code), quantity(code)))
	}
	for batch := range slices.Chunk(items, apitypes.MaxBatch) {
		daemontest.Must[struct{}](ch.Env, "PUT /v1/stock/main", `{"items":[`+strings.Join(batch, ",")+`]}`)
	}
}

// waitUntil returns the time that passes until every shop is as done wants it.
func (ch *chain) waitUntil(step time.Duration, done func(*branch) bool) time.Duration {
	ch.t.Helper()
	began := time.Now()
	for ch.count(done) < len(ch.branches) {
		if time.Since(began) > 4000*step {
			ch.t.Fatalf("not done after %s: %s", time.Since(began), ch.Do("GET /v1/stock/main", "").Body)
		}
		ch.Advance(step)
	}
	return time.Since(began)
}

func (ch *chain) count(match func(*branch) bool) (n int) {
	ch.mu.Lock()
	defer ch.mu.Unlock()
	for _, b := range ch.branches {
		if match(b) {
			n++
		}
	}
	return n
}

func showsWanted(b *branch) bool {
	for code, l := range b.listings {
		if l.quantity != wantedOf(code) {
			return false
		}
	}
	return true
}

// pass waits until the shops are done and the calls have ended, and logs them.
func (ch *chain) pass(done func(*branch) bool) (calls int, skusACall map[string]float64) {
	took := ch.waitUntil(time.Second, done)
	ch.Advance(20 * time.Minute)
	ch.mu.Lock()
	defer ch.mu.Unlock()
	skusACall = map[string]float64{}
	for _, b := range ch.branches {
		written := 0
		for _, l := range b.listings {
			written, l.writes = written+l.writes, 0
		}
		skusACall[b.name] = float64(written) / float64(max(b.writes, 1))
		ch.t.Logf("%-9s %5d reads, %4d writes, %4.1f SKUs a write", b.name, b.reads, b.writes, skusACall[b.name])
		calls, b.reads, b.writes = calls+b.reads+b.writes, 0, 0
	}
	ch.t.Logf("%d calls; done after %s", calls, took)
	return calls, skusACall
}
