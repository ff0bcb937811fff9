package appstate

import (
	"context"
	"fmt"

	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/tokens"
)

// Rename moves all that is stored for an app to a name that has no sessions, jobs or
// events, and returns what that name then has. No daemon may run. After a crash, Register
// refuses every configuration until Rename has been repeated.
func Rename(ctx context.Context, store Store, keys *tokens.Keyring, from, to string) (State, error) {
	if _, err := update(ctx, store, func(apps registry) error { return apps.beginRename(ctx, store, from, to) }); err != nil {
		return State{}, err
	}
	if err := move(ctx, store, keys, from, to); err != nil {
		return State{}, fmt.Errorf("the rename is not complete, so run it again: %w", err)
	}
	state, err := stateOfApps(ctx, store)
	return state[to], err
}

func (apps registry) beginRename(ctx context.Context, store Store, from, to string) error {
	app, known := apps[from]
	if app.RenamingTo == to {
		return nil
	}
	if err := apps.checkNoRename(); err != nil {
		return err
	}
	state, err := stateOfApps(ctx, store)
	switch taken := state[to]; {
	case err != nil:
		return err
	case from == to:
		return fmt.Errorf("the old and the new name are both %s", from)
	case !known && state[from] == State{}:
		return fmt.Errorf("the store has no app %s; `signpace app list` shows the apps that it has", from)
	case taken != State{}:
		return fmt.Errorf("app %s has %s and %s of its own, and two apps cannot be merged; first free the name with `signpace app rename %[1]s %[1]s-old`",
			to, text.Count(taken.Sessions, "session"), text.Count(taken.Jobs, "job"))
	}
	app.AliasScope = apps.aliasScope(from)
	app.RenamingTo = to
	apps[from] = app
	return nil
}

func move(ctx context.Context, store Store, keys *tokens.Keyring, from, to string) error {
	err := store.RenameApp(ctx, tokens.Rename{From: from, To: to, Keys: keys})
	if err != nil {
		return err
	}
	if err := moveCheckpoint(ctx, store, LinksKey, from, to); err != nil {
		return err
	}
	_, err = update(ctx, store, func(apps registry) error {
		apps[to] = record{account: apps[from].account, AliasScope: apps[from].AliasScope}
		delete(apps, from)
		return nil
	})
	return err
}

// moveCheckpoint moves a checkpoint that is named after the app. Those of syncs are named
// after the sync and the session, so they need no move.
func moveCheckpoint(ctx context.Context, store Store, kind, from, to string) error {
	data, err := store.Checkpoint(ctx, kind, from)
	if err != nil || data == nil {
		return err
	}
	if err := store.ChangeCheckpoint(ctx, kind, to, func([]byte) ([]byte, error) { return data, nil }); err != nil {
		return err
	}
	return store.ChangeCheckpoint(ctx, kind, from, func([]byte) ([]byte, error) { return nil, nil })
}

// Align repeats in a backup the renames that the current store has had since. It returns
// the AliasScope of each app whose state may pass from the current store to the backup,
// because no record shows that the name stood for another app or platform then.
func Align(ctx context.Context, current, backup Store, keys *tokens.Keyring) (map[string]string, error) {
	now, _, err := load(ctx, current)
	if err != nil {
		return nil, err
	}
	if err := repeatRenames(ctx, now, backup, keys); err != nil {
		return nil, err
	}
	state, err := stateOfApps(ctx, current)
	if err != nil {
		return nil, err
	}
	then, err := update(ctx, backup, func(then registry) error {
		for name, app := range now {
			if _, known := then[name]; !known && app.RenamingTo == "" {
				then[name] = app
			}
		}
		return nil
	})
	scopes := map[string]string{}
	for name := range state {
		scopes[name] = name
	}
	for name, app := range now {
		scopes[name] = app.AliasScope
		if app.AliasScope != then[name].AliasScope || app.isKnown() && !app.samePlatform(then[name].account) {
			delete(scopes, name)
		}
	}
	return scopes, err
}

// repeatRenames recognises a renamed app by its AliasScope.
func repeatRenames(ctx context.Context, now registry, backup Store, keys *tokens.Keyring) error {
	then, _, err := load(ctx, backup)
	if err != nil {
		return err
	}
	state, err := stateOfApps(ctx, backup)
	if err != nil {
		return err
	}
	for old := range state {
		scope := then.aliasScope(old)
		for name, app := range now {
			if app.AliasScope == scope && name != old && state[name] == (State{}) {
				if _, err := Rename(ctx, backup, keys, old, name); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
