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
	platforms := platform.Names()
	name := platforms[0]
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Write a starter configuration",
		Long:  "Write a starter configuration to signpace.toml, or to the file that --config or\nSIGNPACE_CONFIG names. It never overwrites a file.",
		Args:  argCount(0, 0),
		RunE: func(*cobra.Command, []string) error {
			starter, err := config.Starter(name)
			if err != nil {
				return err
			}
			path := cmp.Or(inv.configPath, os.Getenv("SIGNPACE_CONFIG"), "signpace.toml")
			if err := createPrivateFile(path, starter); err != nil {
				return err
			}
			steps := nextSteps(string(starter), name)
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
	choiceFlag(cmd, &name, "platform", "the first app's `PLATFORM`", platforms...)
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

var (
	starterApp      = regexp.MustCompile(`(?m)^\[apps\.(\w+)\]`)
	starterVariable = regexp.MustCompile(`(?m)^\w+ *= *"\$\{(\w+)\}"`)
)

// nextSteps lists the commands that lead from a starter file to a first call.
func nextSteps(starter string, name string) []string {
	description, _ := platform.Builtin(name) // the starter is of this platform
	app := starterApp.FindStringSubmatch(starter)[1]
	export := []string{"export"}
	for _, m := range starterVariable.FindAllStringSubmatch(starter, -1) {
		export = append(export, m[1]+"=...")
	}
	steps := []string{strings.Join(export, " "), "signpace run   # leave it running, and continue in a second terminal"}
	if description.Sessions != platform.NoSessions && !description.Tokens.CanObtain(nil) {
		steps = append(steps, "signpace session add "+app+"/main")
	}
	return append(steps, "signpace call "+app+" "+cmp.Or(description.Ping, "METHOD"))
}
