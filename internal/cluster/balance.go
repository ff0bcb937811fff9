package cluster

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/store/postgres"
)

// balance takes the free apps that are this daemon's share, and gives one up if
// another daemon that would work it has two fewer.
func (m *Member) balance(ctx context.Context, wants []string, owners map[string]string, peers []postgres.Peer) error {
	loads := map[string]int{}
	for name, owner := range owners {
		if name != AlertsLease {
			loads[owner]++
		}
	}
	// lightest is the least load among the others that would work the app.
	lightest := func(name string) int {
		least := math.MaxInt32
		for _, peer := range peers {
			if slices.Contains(peer.Apps, name) {
				least = min(least, loads[peer.Name])
			}
		}
		return least
	}
	me, now := m.Store.Name(), time.Now()
	share := (len(wants) - 1 + len(peers)) / (len(peers) + 1) // rounded up; Alerts is no load
	settled := now.Sub(m.shedAt) > courtesy
	for _, lease := range m.held {
		settled = settled && !lease.leaving
	}

	for _, name := range wants {
		if owner := owners[name]; m.held[name] != nil || owner != "" && owner != me {
			delete(m.freeSince, name)
			if m.held[name] != nil && name != AlertsLease && settled && loads[me] >= lightest(name)+2 {
				m.drop(name, "another daemon has less to do")
				m.shedAt, settled = now, false
			}
			continue
		}
		if m.freeSince[name].IsZero() {
			m.freeSince[name] = now
		}
		ours := name == AlertsLease || loads[me] <= lightest(name) || loads[me] < share && now.Sub(m.shedAt) > courtesy
		if now.Sub(m.awayAt) < courtesy+beatEvery || !ours && now.Sub(m.freeSince[name]) < courtesy {
			continue
		}
		taken, err := m.take(ctx, name)
		if err != nil {
			return err
		}
		if delete(m.freeSince, name); taken && name != AlertsLease {
			loads[me]++
		}
	}
	return nil
}
