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

func (sh *shell) demo() *cobra.Command {
	var keep string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch a real daemon work against simulated platforms",
		Long: `Run the daemon against the sandbox in a temporary folder, and tell what happens:
a refresh, paced jobs, a ban, a retry, a lost answer and a sync into SQLite. No
real platform is called. The exit status is 1 if a step does not play out.`,
		Args: arity(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			stay, err := text.ParseDuration(keep)
			if err != nil {
				return usagef("--for: %w", err)
			}
			opts := demo.Options{Out: sh.out, For: stay, Program: program()}
			if sh.json {
				opts.Out = sh.stderr
			}
			ctx, release := sh.untilSignal(cmd.Context())
			defer release()
			tally, err := demo.Run(ctx, opts)
			if err != nil {
				return err
			}
			return result(sh, tally, func(demo.Tally) {}) // the story has told it
		},
	}
	cmd.Flags().StringVar(&keep, "for", "0s", "stay up for `DURATION` afterwards, such as 10m, and print commands to try")
	return cmd
}

// program returns the words that run this binary from another terminal.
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
