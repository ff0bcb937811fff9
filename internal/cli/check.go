package cli

import (
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/util/text"
)

type checked struct {
	Path      string   `json:"path"`
	Apps      []string `json:"apps"`
	Schedules []string `json:"schedules"`
	Syncs     []string `json:"syncs"`
	Warnings  []string `json:"warnings"`
}

func (sh *shell) check() *cobra.Command {
	return &cobra.Command{
		Use:   "check",
		Short: "Check the configuration, offline",
		Args:  arity(0, 0),
		RunE: func(*cobra.Command, []string) error {
			cfg, err := sh.load()
			if err != nil {
				return err
			}
			report := checked{cfg.Path, sortedNames(cfg.Apps), sortedNames(cfg.Schedules), sortedNames(cfg.Syncs), append([]string{}, cfg.Warnings...)}
			return result(sh, report, func(c checked) {
				for _, warning := range c.Warnings {
					sh.notef("warning: %s", safe(warning))
				}
				sh.out.linef("%s is valid: %s, %s, %s.", c.Path,
					text.Count(len(c.Apps), "app"), text.Count(len(c.Schedules), "schedule"), text.Count(len(c.Syncs), "sync"))
			})
		},
	}
}

// sortedNames is never nil, so that no names are [] in JSON.
func sortedNames[V any](m map[string]V) []string {
	return append([]string{}, slices.Sorted(maps.Keys(m))...)
}
