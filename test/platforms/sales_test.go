package platforms_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	_ "modernc.org/sqlite" // the driver "sqlite"

	"github.com/signpace/signpace/internal/testutil/daemontest"
)

var salesSeeds = flag.Uint64("sales.seeds", 2, "how many seeds TestSalesEqualTheBooks tries")

// opening is late in the evening, so that trade crosses midnight and the daily recheck comes soon.
var opening = time.Date(2027, 3, 1, 22, 0, 0, 0, china)

// Four shops trade for a night while their platforms misbehave and the daemon is killed.
func TestSalesEqualTheBooks(t *testing.T) {
	for seed := range *salesSeeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			runMarket(t, []*platform{pinduoduo(), douyin(), wechat(), jd()}, func(m *market) {
				random := rand.New(rand.NewPCG(seed, 0))
				for i, b := range m.shops {
					b.locked(func() { b.beUnreliable(rand.New(rand.NewPCG(seed, uint64(i+1)))) })
				}
				m.startSales("")
				for range 48 {
					m.tradeUntilNextRun(random)
					m.Advance(time.Duration(random.IntN(400)) * time.Millisecond) // into the runs
					if random.IntN(6) == 0 {
						m.Crash()
						m.Start()
					}
					m.wantOnlyTrueEntries()
				}
				for _, b := range m.shops {
					b.heal()
				}
				// Rows that came hours late are found by a recheck.
				m.Advance(3 * time.Hour)
				for _, b := range m.shops {
					b.locked(b.release)
					for _, kind := range []string{"orders", "refunds"} {
						daemontest.Must[struct{}](m.Env, "POST /v1/syncs/sales."+b.name+"."+kind+"/run", `{"recheck":true}`)
					}
				}
				m.Advance(20 * time.Minute)
			})
		})
	}
}

// The refunds fill several pages and several windows. The last ones end weeks after
// they were asked for, which JD's list does not show as a change.
func TestRefundLists(t *testing.T) {
	for _, p := range []*platform{pinduoduo(), douyin(), wechat(), jd(), kuaishou(), jushuitan()} {
		t.Run(p.name, func(t *testing.T) {
			runMarket(t, []*platform{p}, func(m *market) {
				b := m.shops[0]
				span := 20 * day
				if p.name == "pinduoduo" {
					span = day // of 48 windows
				}
				start := time.Now().Add(-span)
				b.locked(func() {
					for i := range int64(240) {
						at := start.Add(time.Hour + time.Duration(i/3)*time.Second)
						if i >= 220 {
							at = start.Add(time.Duration(i-219) * span / 24)
						}
						if r := b.claim(firstID+i/2, 3530+i, at, 0); i%3 > 0 {
							b.settle(r, []string{refunded, closed}[i%3-1], at.Add(time.Minute), 0)
						}
					}
				})
				m.startSales(fmt.Sprintf("start = %q\nschedule = \"0 */6 * * *\"\n", start.Format(time.RFC3339)))
				m.Advance(30 * time.Minute)
				m.wantBooks()
				b.locked(func() { b.settle(&b.claims[0], refunded, time.Now().Truncate(time.Second), 0) })
				m.Advance(9 * time.Hour)
			})
		})
	}
}

// tradeUntilNextRun changes each shop's books a few times. No row changes twice in a second.
func (m *market) tradeUntilNextRun(random *rand.Rand) {
	next := time.Now().Truncate(5 * time.Minute).Add(5 * time.Minute)
	for time.Until(next) > time.Minute {
		time.Sleep(time.Duration(1+random.IntN(60)) * time.Second)
		for _, b := range m.shops {
			b.locked(func() { b.trade(random) })
		}
	}
	time.Sleep(time.Until(next))
}

// beUnreliable spoils some replies, and gives others from a replica that is up to an hour behind.
func (b *books) beUnreliable(random *rand.Rand) {
	b.descending, b.excludesEnd = random.IntN(2) == 0, random.IntN(2) == 0
	spoiled := []reply{unavailable, b.faults[rateLimit], b.faults[platformError], ok(`{"code":`), ok("")}
	var replica shop
	var copied time.Time
	b.intercept = func(_ *request, c call) reply {
		if time.Since(copied) > time.Hour {
			replica, copied = b.shop, time.Now()
		}
		switch n := random.IntN(12); {
		case c.kind != business:
		case n == 0:
			return spoiled[random.IntN(len(spoiled))]
		case n < 4:
			current := b.shop
			defer func() { b.shop = current }()
			if id := c.params.text("order_id") + c.params.text("after_sale_order_id"); id != "" {
				// A replica that lacks the row asks the primary.
				b.all, b.refunds = slices.Concat(replica.all, b.all), slices.Concat(replica.refunds, b.refunds)
			} else {
				b.shop = replica
			}
			return b.execute(c)
		}
		return reply{}
	}
}
