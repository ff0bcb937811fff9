package daemon

import (
	"fmt"
	"maps"
	"slices"

	"github.com/signpace/signpace/internal/appstate"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/syncs/sink"
)

// LoadConfig is [config.Load] with the checks that need a database driver, and the
// warning of a key that two apps share.
func LoadConfig(path string) (*config.Config, error) {
	cfg, err := config.Load(path, config.AddressChecks{
		Store:       postgres.CheckURL,
		Destination: sink.CheckOptions,
	})
	if err != nil {
		return nil, err
	}
	shared := appstate.SharedKeys(cfg.Apps)
	for _, name := range slices.Sorted(maps.Keys(shared)) {
		cfg.Warnings = append(cfg.Warnings, fmt.Sprintf("%s: apps.%s.key: app %s has the same key, but the two do not share their rate and quota, "+
			"so together they may exceed the platform's; make them one app with several sessions", path, name, shared[name]))
	}
	return cfg, nil
}
