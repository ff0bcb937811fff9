package cli

import (
	"runtime"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/util/version"
)

type buildInfo struct {
	Version string `json:"version"`
	Go      string `json:"go"`
	System  string `json:"system"`
}

func (inv *invocation) version() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  argCount(0, 0),
		RunE: func(*cobra.Command, []string) error {
			b := buildInfo{version.String(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
			return printResult(inv, b, func(b buildInfo) { inv.out.linef("signpace %s (%s, %s)", b.Version, b.Go, b.System) })
		},
	}
}
