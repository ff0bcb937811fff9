package compat_test

import (
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/appstate"
	"github.com/signpace/signpace/internal/store/archive"
	"github.com/signpace/signpace/scheduler"
)

type renamable interface {
	appstate.Store
	archive.Store
	scheduler.Store
}

func addEvent(t *testing.T, store renamable, app string) {
	job := scheduler.NewJob(scheduler.Spec{App: app, Payload: []byte("{}"), Callback: "mine"}, time.Now())
	receipts, err := store.Enqueue(t.Context(), []scheduler.Job{job})
	check(t, err)
	_, err = store.Amend(t.Context(), receipts[0].ID, func(j *scheduler.Job) error { return j.Cancel(time.Now()) })
	check(t, err)
}

// countByApp counts each kind of record that names an app.
func countByApp(t *testing.T, store renamable, app string) map[string]int {
	counts := map[string]int{}
	for _, item := range export(t, store) {
		for kind, matches := range map[string]bool{
			"jobs":      item.Job != nil && item.Job.App == app,
			"events":    item.Event != nil && item.Event.Job.App == app,
			"sessions":  item.Session != nil && item.Session.App == app,
			"schedules": item.ScheduleState != nil && item.ScheduleState.App == app,
			"cooldowns": item.Cooldown != nil && strings.Contains(item.Cooldown.Name, "/"+app+"/"),
			"limits":    item.Limits != nil && item.Limits.App == app,
			"links":     item.Checkpoint != nil && item.Checkpoint.Sync == appstate.LinksKey && item.Checkpoint.Name == app,
		} {
			if matches {
				counts[kind]++
			}
		}
	}
	queues, err := store.EventQueues(t.Context())
	check(t, err)
	for _, queue := range queues {
		if queue.App == app {
			counts["counted events"] += queue.Events
		}
	}
	return counts
}

func TestRenameLeavesNothingOfAReleasedAppBehind(t *testing.T) {
	keys := keysOf(t, "2")
	for name, open := range map[string]func(*testing.T) renamable{
		"bbolt": func(t *testing.T) renamable { return openWithKeys(t, copyOfStore(t, "format-2"), keys) },
		"postgres": func(t *testing.T) renamable {
			url, _ := loadDump(t, "postgres-2")
			return openDatabaseWithKeys(t, url, keys)
		},
	} {
		t.Run(name, func(t *testing.T) {
			store := open(t)
			kinds := map[string]int{}
			for _, app := range []string{"erp", "shop", "sms"} {
				check(t, store.ChangeCheckpoint(t.Context(), appstate.LinksKey, app, func([]byte) ([]byte, error) { return []byte("{}"), nil }))
				addEvent(t, store, app)
				want := countByApp(t, store, app)
				maps.Copy(kinds, want)
				_, err := appstate.Rename(t.Context(), store, keys, app, app+"2")
				check(t, err)
				if got, left := countByApp(t, store, app+"2"), countByApp(t, store, app); !maps.Equal(got, want) || len(left) > 0 {
					t.Errorf("%s had %v; %v moved, and %v stayed", app, want, got, left)
				}
			}
			if len(kinds) != 8 {
				t.Errorf("the store has only %v", kinds)
			}
		})
	}
}
