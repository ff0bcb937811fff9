package datadir

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/util/fsutil"
	"github.com/signpace/signpace/tokens"
)

// masterKeys returns the configured keys, or those in the directory. They are
// generated only if the store is fresh: a new key would open nothing of an old
// one, and would hide that the real key is missing.
func masterKeys(cfg *config.Config, fresh bool) (*tokens.Keyring, error) {
	text := cfg.MasterKey
	source := "SIGNPACE_MASTER_KEY or master_key_file"
	if text == "" {
		source = filepath.Join(cfg.DataDir, masterKeyFile)
		if !fresh && !exists(source) {
			return nil, fmt.Errorf("the store exists but its master key does not; set SIGNPACE_MASTER_KEY, or put the key back in %s", source)
		}
		var err error
		text, err = readOrCreate(source, tokens.NewKey)
		if err != nil {
			return nil, err
		}
	}
	keys, err := tokens.ParseKeyring(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", source, err)
	}
	return keys, nil
}

// RotateKey encrypts every session's tokens, and the data key, under a new master key:
// one that it generates, or the first of those configured. At every step the available keys
// decrypt all that is stored, so it is safe to interrupt and to run again.
func (d *Dir) RotateKey(ctx context.Context) (apitypes.KeyRotation, error) {
	d.maintenance.Lock()
	defer d.maintenance.Unlock()
	var result apitypes.KeyRotation
	if d.generatedKey && d.Shared != nil {
		return result, notForPostgres(`every daemon needs the new key: give each SIGNPACE_MASTER_KEY="NEW,OLD", restart them, and rotate again`)
	}
	if !d.generatedKey && len(d.Keys.IDs()) == 1 {
		return result, service.Errorf(service.Conflict, "the master key is yours to supply: make a new one with `openssl rand -base64 32`, "+
			`give both as "NEW,OLD", restart the daemon, and rotate again`)
	}
	if d.generatedKey {
		if err := d.addKey(ctx); err != nil {
			return result, err
		}
		result.KeyFile = filepath.Join(d.path, masterKeyFile)
	}
	result.KeyID = d.Keys.IDs()[0]
	// Ping waits for the commits before it, so writes under the old key are stored first.
	err := d.Store.Ping(ctx)
	if err == nil {
		result.Sessions, err = tokens.Reencrypt(ctx, d.Store, d.Keys)
	}
	if err == nil {
		err = d.Store.UseKey(ctx, result.KeyID, true)
	}
	return result, err
}

// addKey puts a new key at the top of the key file. The old ones stay below it,
// since earlier backups need them.
func (d *Dir) addKey(ctx context.Context) error {
	path := filepath.Join(d.path, masterKeyFile)
	old, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	text := tokens.NewKey() + "\n" + string(old)
	keys, err := tokens.ParseKeyring(text)
	if err != nil || !slices.Contains(keys.IDs(), d.Keys.IDs()[0]) {
		return fmt.Errorf("%s no longer holds the key in use; put it back", path)
	}
	if err := fsutil.Replace(path, fsutil.Bytes([]byte(text))); err != nil {
		return err
	}
	if err := d.Store.UseKey(ctx, keys.IDs()[0], false); err != nil {
		return err
	}
	return d.Keys.Replace(text)
}

// Token returns the API's bearer token: the configured one, or the directory's.
func Token(cfg *config.Config) (string, error) {
	if cfg.Token != "" {
		return cfg.Token, nil
	}
	return readOrCreate(TokenFile(cfg.DataDir), rand.Text)
}

// TokenFile is where a generated API token is kept.
func TokenFile(dataDir string) string { return filepath.Join(dataDir, tokenFile) }

// readOrCreate returns the secret in a file, generating it on the first start.
func readOrCreate(path string, generate func() string) (string, error) {
	if !exists(path) {
		if err := fsutil.Create(path, fsutil.Bytes([]byte(generate()+"\n"))); err != nil && !errors.Is(err, fs.ErrExist) {
			return "", err
		}
	}
	data, err := os.ReadFile(path)
	secret := strings.TrimSpace(string(data))
	if err == nil && secret == "" {
		err = fmt.Errorf("%s is empty; put its content back", path)
	}
	return secret, err
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}
