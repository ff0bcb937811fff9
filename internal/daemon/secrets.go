package daemon

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/fsutil"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

// The files of data_dir.
const (
	storeFile     = "signpace.db"
	tokenFile     = "token"
	masterKeyFile = "master.key"
)

func (d *Daemon) openStore(cfg *config.Config) error {
	if err := os.MkdirAll(cfg.DataDir, 0o700); err != nil {
		return fmt.Errorf("data_dir: %w", err)
	}
	var err error
	if d.keys, err = masterKeys(cfg); err != nil {
		return err
	}
	d.store, err = storage.Open(filepath.Join(cfg.DataDir, storeFile), storage.Options{
		KeyIDs: d.keys.IDs(), Now: d.opts.Now, Uptime: d.opts.Uptime,
	})
	return err
}

func masterKeys(cfg *config.Config) (*tokens.Keyring, error) {
	text, source := cfg.MasterKey, "SIGNPACE_MASTER_KEY or master_key_file"
	if text == "" {
		source = filepath.Join(cfg.DataDir, masterKeyFile)
		if store := filepath.Join(cfg.DataDir, storeFile); exists(store) && !exists(source) {
			// A new key would open nothing, and would hide that the real one is missing.
			return nil, fmt.Errorf("%s exists but its master key does not; set SIGNPACE_MASTER_KEY, or put the key back in %s", store, source)
		}
		var err error
		if text, err = readOrCreate(source, tokens.NewKey); err != nil {
			return nil, err
		}
	}
	keys, err := tokens.ParseKeyring(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", source, err)
	}
	return keys, nil
}

func apiToken(cfg *config.Config) (string, error) {
	if cfg.Token != "" {
		return cfg.Token, nil
	}
	return readOrCreate(filepath.Join(cfg.DataDir, tokenFile), rand.Text)
}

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
