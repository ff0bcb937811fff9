package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/shellword"
)

type initResult struct {
	Path      string   `json:"path"`
	NextSteps []string `json:"next_steps"`
}

func (inv *invocation) initConfig() *cobra.Command {
	var platforms []string
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Write a starter configuration",
		Long:  "Write a starter configuration to signpace.toml, or to the file that --config or\nSIGNPACE_CONFIG names. It never overwrites a file.",
		Args:  argCount(0, 0),
		RunE: func(*cobra.Command, []string) error {
			if len(platforms) == 0 {
				return usagef("--platform is empty")
			}
			starter, err := config.Starter(platforms...)
			if err != nil {
				return usageError{err}
			}
			path := cmp.Or(inv.configPath, os.Getenv("SIGNPACE_CONFIG"), "signpace.toml")
			if err := createPrivateFile(path, starter); err != nil {
				return err
			}
			steps := nextSteps(string(starter), platforms)
			if inv.configPath != "" {
				steps = append([]string{"export SIGNPACE_CONFIG=" + shellword.Quote(path)}, steps...)
			}
			return printResult(inv, initResult{path, steps}, func(done initResult) {
				inv.out.linef("Wrote %s. Next:", done.Path)
				for _, step := range done.NextSteps {
					inv.out.linef("  %s", step)
				}
			})
		},
	}
	known := platform.Names()
	cmd.Flags().StringSliceVar(&platforms, "platform", known[:1],
		"write an app for this `PLATFORM`; repeat the flag, or use commas, for several: "+strings.Join(known, ", "))
	// This fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("platform", cobra.FixedCompletions(known, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

// createPrivateFile writes a new file that only its owner can read, since secrets may be put in it.
func createPrivateFile(path string, content []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s already exists and was left as it is; edit it, or name another file with --config", path)
	}
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	if err := errors.Join(err, f.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

var starterVariable = regexp.MustCompile(`(?m)^\w+ *= *"\$\{(\w+)\}"`)

// nextSteps lists the commands that lead from a starter file to each app's first call.
func nextSteps(starter string, platforms []string) []string {
	export := []string{"export"}
	for _, m := range starterVariable.FindAllStringSubmatch(starter, -1) {
		export = append(export, m[1]+"=...")
	}
	steps := []string{strings.Join(export, " "), "signpace run   # leave it running, and continue in a second terminal"}
	for _, name := range platforms {
		description, _ := platform.Builtin(name) // the starter has this platform
		app := platform.AppName(name)
		if description.Sessions != platform.NoSessions && !description.Tokens.CanObtain(nil) {
			steps = append(steps, "signpace session add "+app+"/main")
		}
		steps = append(steps, "signpace call "+app+" "+cmp.Or(description.Ping, "METHOD"))
	}
	return steps
}
