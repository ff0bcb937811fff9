package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/daemon"
	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/tokens"
)

// A runFunc is the RunE of a cobra command.
type runFunc = func(cmd *cobra.Command, args []string) error

// withClient wraps the body of a command that needs the daemon. Such a command
// checks its arguments in PreRunE, so that a usage error is reported even when
// the daemon is down.
func (inv *invocation) withClient(body func(ctx context.Context, api *apiclient.Client, args []string) error) runFunc {
	return func(cmd *cobra.Command, args []string) error {
		api, err := inv.connect()
		if err != nil {
			return err
		}
		defer api.Close()
		return body(cmd.Context(), api, args)
	}
}

// connect finds the daemon through SIGNPACE_URL and SIGNPACE_TOKEN, and reads
// the configuration only if one of the two is not set.
func (inv *invocation) connect() (*apiclient.Client, error) {
	url := os.Getenv("SIGNPACE_URL")
	token := strings.TrimSpace(os.Getenv("SIGNPACE_TOKEN"))
	var certFile string
	if url == "" || token == "" {
		path, err := config.Find(inv.configPath)
		if errors.Is(err, config.ErrNotFound) {
			return nil, fmt.Errorf("%w; to reach a daemon without one, set both SIGNPACE_URL and SIGNPACE_TOKEN", err)
		}
		if err != nil {
			return nil, err
		}
		at, err := config.Locate(path)
		if err != nil {
			return nil, err
		}
		if url == "" {
			url = at.URL
			certFile = at.CertFile
		}
		token = cmp.Or(token, at.Token)
		if token == "" {
			token, err = generatedToken(at.DataDir)
			if err != nil {
				return nil, err
			}
		}
	}
	api, err := apiclient.New(url, token)
	if err != nil {
		return nil, usagef("SIGNPACE_URL: %w", err)
	}
	if certFile != "" {
		err = api.Pin(certFile)
	}
	return api, err
}

// daemonURLIsSet reports whether the environment gives the daemon's address.
func daemonURLIsSet() bool { return os.Getenv("SIGNPACE_URL") != "" }

// errNoTokenFile means that no daemon has generated a token in the data directory yet.
var errNoTokenFile = errors.New("there is no API token")

func generatedToken(dataDir string) (string, error) {
	path := datadir.TokenFile(dataDir)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("%w at %s; start the daemon with `signpace run`, "+
			"or set SIGNPACE_TOKEN to the daemon's token", errNoTokenFile, path)
	}
	if err != nil {
		return "", fmt.Errorf("read the API token: %w; run this as the daemon's user, or set SIGNPACE_TOKEN", err)
	}
	return strings.TrimSpace(string(data)), nil
}

// withAdvice adds advice to the errors that any command can return.
func withAdvice(err error) error {
	if _, down := errors.AsType[*apiclient.DownError](err); down {
		return fmt.Errorf("%w; start it with `signpace run`, or name another with --config or SIGNPACE_URL", err)
	}
	if apiclient.Refused(err, http.StatusUnauthorized) {
		// The daemon's own advice is for HTTP callers. The text before it may say what was already done.
		problem, _ := errors.AsType[*apitypes.Problem](err)
		progress, _, _ := strings.Cut(err.Error(), problem.Error())
		return errors.New(progress + `the daemon refused the API token; set SIGNPACE_TOKEN to its own token or to a named token that it still has, ` +
			`or unset it to use the file "token" in data_dir`)
	}
	return err
}

// loadConfig reads the whole configuration, secrets included.
func (inv *invocation) loadConfig() (*config.Config, error) {
	path, err := config.Find(inv.configPath)
	if err != nil {
		return nil, err
	}
	cfg, err := daemon.LoadConfig(path)
	if err == nil && cfg.MasterKey != "" {
		if _, err := tokens.ParseKeyring(cfg.MasterKey); err != nil {
			return nil, usagef("SIGNPACE_MASTER_KEY or master_key_file: %w", err)
		}
	}
	return cfg, err
}
