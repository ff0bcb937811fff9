package tokens

import (
	"time"

	"github.com/signpace/signpace/internal/util/retry"
)

const (
	// freshPeriod is the age up to which a refused token shows that its refresh was futile.
	freshPeriod = time.Minute
	// freeRefreshes is how many futile refreshes in a row cause no pause.
	freeRefreshes = 2
)

// A futility counts a session's refreshes in a row whose token was refused at once.
type futility struct {
	refreshes int
	version   int64 // of the last token counted, since a store may run an edit twice
}

// pauseAfterRefusal returns how long the next refresh must wait. Without a cooldown, a
// platform that issues tokens and then refuses them would get a refresh every second.
func (m *Manager) pauseAfterRefusal(r Record, now time.Time) time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	isFresh := r.sawIssue() && now.Sub(r.RefreshedAt) < freshPeriod
	if !isFresh || m.policy.Load().MinInterval > 0 {
		delete(m.futile, r.Name)
		return 0
	}
	count := m.futile[r.Name]
	if count.version != r.Version {
		count = futility{refreshes: count.refreshes + 1, version: r.Version}
		m.futile[r.Name] = count
	}
	if count.refreshes <= freeRefreshes {
		return 0
	}
	return retry.Policy{Backoff: time.Second, MaxBackoff: maxShortBackoff}.Delay(count.refreshes - freeRefreshes)
}

func (m *Manager) isFutile(name string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.futile[name].refreshes > freeRefreshes
}
