// Package cli is the signpace command line, with a file for each subcommand.
// Results go to standard output and everything else to standard error.
package cli

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/util/version"
)

// The exit statuses.
const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

// A shell is what every command shares: the global flags and the streams.
type shell struct {
	configPath string
	json       bool
	stdin      *os.File
	out        *output
	stderr     *os.File
}

// Main runs the command that args name, and returns its exit status.
func Main(args []string) int {
	sh := &shell{stdin: os.Stdin, out: newOutput(os.Stdout), stderr: os.Stderr}
	root := sh.root()
	root.SetArgs(args)
	// Whatever cobra refuses before a command starts is wrong usage.
	started := false
	root.PersistentPreRun = func(*cobra.Command, []string) { started = true }

	cmd, err := root.ExecuteC()
	if err == nil {
		err = sh.out.err
	}
	if err == nil {
		return exitDone
	}
	sh.notef("signpace: %s", safeLines(withAdvice(err).Error()))
	if _, ok := errors.AsType[*config.Error](err); ok {
		return exitUsage
	}
	if _, ok := errors.AsType[usageError](err); ok || !started {
		sh.notef("See `%s --help`.", cmd.CommandPath())
		return exitUsage
	}
	return exitFailed
}

func (sh *shell) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "signpace",
		Short: "Keep sessions alive, and sign, pace and retry calls to Chinese commerce platforms",
		Long: `Signpace stands between your scripts and the open APIs of Kuaimai, Taobao, OPF
gateways, Bool and Yihuitong. It keeps their sessions alive, signs and paces
every call, and retries what is safe to retry.

Start with "signpace demo", then "signpace init".`,
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetOut(sh.out)
	root.SetErr(sh.stderr)
	root.SetVersionTemplate("signpace {{.Version}}\n")
	flags := root.PersistentFlags()
	flags.StringVarP(&sh.configPath, "config", "c", "",
		"the configuration `FILE` (default $SIGNPACE_CONFIG, ./signpace.toml, /etc/signpace/signpace.toml)")
	flags.BoolVar(&sh.json, "json", false, "print results as JSON")
	root.AddCommand(
		sh.demo(), sh.sandbox(), sh.initialise(), sh.check(), sh.run(), sh.status(),
		group("session", "Import, inspect and refresh sessions",
			sh.sessionAdd(), sh.sessionList(), sh.sessionShow(), sh.sessionRefresh(), sh.sessionRemove(), sh.sessionImport()),
		group("job", "Queue calls, and see what became of them",
			sh.jobAdd(), sh.jobList(), sh.jobShow(), sh.jobRetry(), sh.jobCancel(), sh.jobSettle(), sh.jobImport()),
		group("sync", "Watch, run and backfill the copying of data", sh.syncList(), sh.syncRun(), sh.syncBackfill()),
		group("app", "List, pause and resume apps", sh.appList(), sh.appPause(), sh.appResume()),
		sh.call(), sh.sign(), sh.doctor(), sh.backup(), sh.restore(), sh.compact(),
		group("key", "Look after the master key", sh.keyRotate()),
		group("store", "Move between bbolt and PostgreSQL", sh.storeCopy()),
		sh.version(),
	)
	root.InitDefaultCompletionCmd()
	refuseUnknown(root)
	return root
}

func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short}
	cmd.AddCommand(commands...)
	return cmd
}

// refuseUnknown makes a missing or misspelt subcommand an error at every level.
// Left alone, cobra prints help and exits 0, which a script takes for success.
func refuseUnknown(cmd *cobra.Command) {
	if !cmd.HasSubCommands() {
		return
	}
	var names []string
	for _, sub := range cmd.Commands() {
		names = append(names, sub.Name())
		refuseUnknown(sub)
	}
	cmd.Args, cmd.SuggestionsMinimumDistance = cobra.ArbitraryArgs, 2
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 && !cmd.HasParent() {
			return cmd.Help()
		}
		if len(args) == 0 {
			return usagef("%s needs one of: %s", cmd.Name(), strings.Join(names, ", "))
		}
		if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
			return usagef("unknown command %q; did you mean %q?", args[0], near[0])
		}
		return usagef("unknown command %q; the commands are %s", args[0], strings.Join(names, ", "))
	}
}

// A usageError is a mistake in how a command was typed.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// many stands for no upper limit in arity.
const many = -1

// arity checks the number of arguments. It never quotes one, since a stray
// argument may be a token.
func arity(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return usagef("an argument is missing; write: %s", cmd.UseLine())
		case most != many && len(args) > most:
			return usagef("too many arguments; write: %s", cmd.UseLine())
		}
		return nil
	}
}

// notef writes a line that is not a result.
func (sh *shell) notef(format string, args ...any) { fmt.Fprintf(sh.stderr, format+"\n", args...) }
