package cli

import (
	"os"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/util/runas"
)

// becomeServiceUser gives up root for the user that the daemon runs as: the one in
// the unit, or else the owner of data_dir. Call it after the secrets have been read.
func (inv *invocation) becomeServiceUser(cfg *config.Config) error {
	user := runas.Owner(cfg.DataDir)
	var groups []string
	if cfg.Unit != nil {
		user = cfg.Unit.User()
		groups = cfg.Unit.Groups()
	}
	if os.Geteuid() != 0 || user == "" || user == "0" {
		return nil
	}
	name, err := runas.Become(user, groups)
	if err != nil {
		return err
	}
	inv.notef("They are made as the service's user, %s.", name)
	return nil
}
