package cli

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/cli/demo"
	"github.com/signpace/signpace/internal/util/text"
)

func (inv *invocation) demo() *cobra.Command {
	var keep string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch a real daemon work against simulated platforms",
		Long: `Run the daemon against the sandbox in a temporary folder, and report what happens:
a refresh, paced jobs, a ban, a retry, stock writes kept in order, a lost answer
and a sync into SQLite. No real platform is called. The exit status is 1 if a
step fails.`,
		Args: argCount(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			keepRunning, err := text.ParseDuration(keep)
			if err != nil {
				return usagef("--for: %w", err)
			}
			opts := demo.Options{Out: inv.out, For: keepRunning, Program: program()}
			if inv.json {
				opts.Out = inv.stderr
			}
			ctx, release := inv.signalContext(cmd.Context())
			defer release()
			totals, err := demo.Run(ctx, opts)
			if err != nil {
				return err
			}
			return printResult(inv, totals, func(demo.Totals) {}) // the demo has printed the totals
		},
	}
	cmd.Flags().StringVar(&keep, "for", "0s", "stay up for `DURATION` afterwards, such as 10m, and print commands to try")
	return cmd
}

// program returns the command line that runs this binary from another terminal.
func program() []string {
	self, err := os.Executable()
	if err != nil {
		return []string{"signpace"}
	}
	if found, err := exec.LookPath("signpace"); err == nil && found == self {
		return []string{"signpace"}
	}
	if _, err := os.Stat(filepath.Join("cmd", "daemon")); err == nil && strings.Contains(self, "go-build") {
		return []string{"go", "run", "./cmd/daemon"}
	}
	return []string{self}
}
