package daemon

import (
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/syncs/sink"
)

// LoadConfig is [config.Load] with the checks that need a database driver.
func LoadConfig(path string) (*config.Config, error) {
	return config.Load(path, config.AddressChecks{
		Store:       postgres.CheckURL,
		Destination: sink.CheckOptions,
	})
}
