package cluster

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/store/postgres"
)

// balance acquires this daemon's share of the free apps. It releases one app if a
// peer that can own that app has at least two fewer.
func (m *Member) balance(ctx context.Context, wants []string, owners map[string]string, peers []postgres.Peer) error {
	loads := map[string]int{}
	for name, owner := range owners {
		if name != AlertsLease {
			loads[owner]++
		}
	}
	// minPeerLoad is the lowest load among the peers that can own the app.
	minPeerLoad := func(name string) int {
		least := math.MaxInt32
		for _, peer := range peers {
			if slices.Contains(peer.Apps, name) {
				least = min(least, loads[peer.Name])
			}
		}
		return least
	}
	self := m.opts.Store.Name()
	now := time.Now()
	share := (len(wants) - 1 + len(peers)) / (len(peers) + 1) // rounded up; AlertsLease does not count
	mayRelease := now.Sub(m.rebalancedAt) > gracePeriod
	for _, lease := range m.held {
		mayRelease = mayRelease && !lease.stopping
	}

	for _, name := range wants {
		isApp := name != AlertsLease
		held := m.held[name] != nil
		ownedByPeer := owners[name] != "" && owners[name] != self
		if held || ownedByPeer {
			delete(m.freeSince, name)
			overloaded := loads[self] >= minPeerLoad(name)+2
			if held && isApp && mayRelease && overloaded {
				m.stopApp(name, "another daemon owns fewer apps")
				m.rebalancedAt = now
				mayRelease = false
			}
			continue
		}
		if m.freeSince[name].IsZero() {
			m.freeSince[name] = now
		}
		belowShare := loads[self] < share && now.Sub(m.rebalancedAt) > gracePeriod
		preferred := !isApp || loads[self] <= minPeerLoad(name) || belowShare
		leftToPeer := !preferred && now.Sub(m.freeSince[name]) < gracePeriod
		justReconnected := now.Sub(m.unreachableAt) < gracePeriod+heartbeatInterval
		if justReconnected || leftToPeer {
			continue
		}
		acquired, err := m.acquire(ctx, name)
		if err != nil {
			return err
		}
		delete(m.freeSince, name)
		if acquired && isApp {
			loads[self]++
		}
	}
	return nil
}
