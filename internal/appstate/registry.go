// Package appstate keeps an app's state with its platform. Sessions, jobs and limits are
// stored under the app's name, so the store also records which platform and key that
// name stands for. A configuration that disagrees is refused, and Rename moves the state.
package appstate

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// These take the place of a sync's name in a checkpoint. No sync has a slash in its name.
const (
	registryKey = "/apps"
	// LinksKey holds each app's authorisation links, under the app's name.
	LinksKey = "/links"
	// RemovedKey holds a tokens.Record that says whose a removed session was, under its RemovalName.
	RemovedKey = "/removed"
)

// RemovalName uses the app's AliasScope, which unlike its name outlasts a rename.
func RemovalName(aliasScope, session string) string { return aliasScope + "/" + session }

// A Store holds the state of apps.
type Store interface {
	limiter.Store
	CountSessions(ctx context.Context, now time.Time) (map[string]tokens.SessionCounts, error)
	CountJobs(ctx context.Context) (map[string]scheduler.JobCounts, error)
	EventQueues(ctx context.Context) ([]scheduler.EventQueue, error)
	Checkpoint(ctx context.Context, sync, name string) ([]byte, error)
	// ChangeCheckpoint atomically stores what change returns, or deletes the checkpoint if
	// that is nil. Any daemon may call it. change must not use the store.
	ChangeCheckpoint(ctx context.Context, sync, name string, change func([]byte) ([]byte, error)) error
	// RenameApp moves an app's sessions, cooldowns, jobs, events, limits and schedules to a
	// name that has no sessions, jobs or events of its own.
	RenameApp(ctx context.Context, rename tokens.Rename) error
}

// A record is what the store knows about one name.
type record struct {
	account
	AliasScope string `json:"alias_scope"`           // see tokens.Config; a rename keeps it
	RenamingTo string `json:"renaming_to,omitempty"` // set until a rename is complete
}

// A registry holds the records by the names of apps, removed ones included.
type registry map[string]record

// A CheckpointReader is the part of a Store that holds the registry.
type CheckpointReader interface {
	Checkpoint(ctx context.Context, sync, name string) ([]byte, error)
}

// AliasScope returns what Register returned for an app, even if it has left the configuration.
func AliasScope(ctx context.Context, store CheckpointReader, app string) (string, error) {
	apps, _, err := load(ctx, store)
	return cmp.Or(apps[app].AliasScope, app), err
}

func load(ctx context.Context, store CheckpointReader) (registry, []byte, error) {
	apps := registry{}
	data, err := store.Checkpoint(ctx, registryKey, "")
	if err == nil && data != nil {
		err = json.Unmarshal(data, &apps)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("read the platforms of the stored apps: %w", err)
	}
	return apps, data, nil
}

var errRaced = errors.New("another daemon has changed the registry")

// update stores the registry as edit leaves it. edit is called again if another daemon was faster.
func update(ctx context.Context, store Store, edit func(registry) error) (registry, error) {
	for {
		apps, before, err := load(ctx, store)
		if err != nil {
			return nil, err
		}
		old := maps.Clone(apps)
		if err := edit(apps); err != nil || maps.Equal(old, apps) {
			return apps, err
		}
		err = store.ChangeCheckpoint(ctx, registryKey, "", func(stored []byte) ([]byte, error) {
			if !bytes.Equal(stored, before) {
				return nil, errRaced
			}
			return json.Marshal(apps)
		})
		if !errors.Is(err, errRaced) {
			return apps, err
		}
	}
}

// aliasScope returns the scope of a name's aliases, which no other app has.
func (apps registry) aliasScope(name string) string {
	if scope := apps[name].AliasScope; scope != "" {
		return scope
	}
	for _, other := range apps {
		if other.AliasScope == name {
			return name + "/" + rand.Text()
		}
	}
	return name // as in the stores of releases without a registry
}

// A Refusal is an error of Register that waiting for the store does not cure.
type Refusal struct{ error }

// Register records the platform and key of each app, and returns each app's
// tokens.Config.AliasScope. It refuses a configuration that would give one account's
// state to another, or leave it behind. ofPeers are the apps that other daemons may run.
func Register(ctx context.Context, store Store, configured map[string]config.App, ofPeers []string) (map[string]string, error) {
	apps, err := update(ctx, store, func(apps registry) error {
		c := checker{store: store, stored: maps.Clone(apps), configured: configured, ofPeers: ofPeers}
		if err := c.stored.checkNoRename(); err != nil {
			return err
		}
		for _, name := range slices.Sorted(maps.Keys(configured)) {
			if err := c.check(ctx, name); err != nil {
				return err
			}
			apps[name] = record{account: accountOf(configured[name]), AliasScope: apps.aliasScope(name)}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	scopes := map[string]string{}
	for name := range configured {
		scopes[name] = apps[name].AliasScope
	}
	return scopes, nil
}

func (apps registry) checkNoRename() error {
	for name, app := range apps {
		if app.RenamingTo != "" {
			return Refusal{fmt.Errorf("the rename of app %s was interrupted; finish it with `signpace app rename %[1]s %s`", name, app.RenamingTo)}
		}
	}
	return nil
}

// A checker compares a configuration with the registry.
type checker struct {
	store      Store
	stored     registry
	configured map[string]config.App
	ofPeers    []string
}

func (c checker) check(ctx context.Context, name string) error {
	app := c.configured[name]
	now := accountOf(app)
	was := c.stored[name]
	if was.same(now) {
		return nil
	}
	if was.isKnown() && !was.samePlatform(now) {
		used, err := c.inUse(ctx, name)
		if err != nil {
			return err
		}
		if used {
			return Refusal{fmt.Errorf("apps.%s: its sessions and jobs belong to %s, and must not go to %s; put the platform back, and give the new app another name; "+
				"or stop the daemon, and free the name with `signpace app rename %[1]s %[1]s-old`", name, was.Platform, now.Platform)}
		}
	}
	for _, old := range slices.Sorted(maps.Keys(c.stored)) {
		if !c.stored[old].same(now) {
			continue
		}
		if other, kept := c.configured[old]; kept && accountOf(other).same(now) {
			continue // two apps share a key, which health reports
		}
		used, err := c.inUse(ctx, old)
		if err == nil && !used && app.Limits.DailyQuota > 0 {
			used, err = c.mayHaveSpentQuota(ctx, old)
		}
		if err != nil {
			return err
		}
		if used {
			return Refusal{fmt.Errorf("apps.%s: it has the platform and key of app %s, whose sessions, jobs, keys and spent quota would stay behind; "+
				"put the name back, or stop the daemon and move them with `signpace app rename %[2]s %[1]s`", name, old)}
		}
	}
	return nil
}

func (c checker) inUse(ctx context.Context, name string) (bool, error) {
	if slices.Contains(c.ofPeers, name) {
		return true, nil
	}
	state, err := stateOfApps(ctx, c.store)
	return state[name] != State{}, err
}

func (c checker) mayHaveSpentQuota(ctx context.Context, name string) (bool, error) {
	limits, age, err := c.store.Limits(ctx, name)
	return limits != nil && age < 24*time.Hour, err
}

// State counts what is stored for an app.
type State struct {
	Sessions int `json:"sessions"`
	Jobs     int `json:"jobs"`
	Events   int `json:"events"`
}

func stateOfApps(ctx context.Context, store Store) (map[string]State, error) {
	sessionCounts, sessionsErr := store.CountSessions(ctx, time.Unix(0, 0))
	jobCounts, jobsErr := store.CountJobs(ctx)
	queues, queuesErr := store.EventQueues(ctx)
	apps := map[string]State{}
	for name, sessions := range sessionCounts {
		apps[name] = State{Sessions: sessions.Total}
	}
	for name, byState := range jobCounts {
		state := apps[name]
		for _, n := range byState.Jobs {
			state.Jobs += n
		}
		apps[name] = state
	}
	for _, queue := range queues {
		state := apps[queue.App]
		state.Events += queue.Events
		apps[queue.App] = state
	}
	return apps, errors.Join(sessionsErr, jobsErr, queuesErr)
}
