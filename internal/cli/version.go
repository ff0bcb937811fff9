package cli

import (
	"runtime"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/util/version"
)

type build struct {
	Version string `json:"version"`
	Go      string `json:"go"`
	System  string `json:"system"`
}

func (sh *shell) version() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  arity(0, 0),
		RunE: func(*cobra.Command, []string) error {
			b := build{version.String(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
			return result(sh, b, func(b build) { sh.out.linef("signpace %s (%s, %s)", b.Version, b.Go, b.System) })
		},
	}
}
