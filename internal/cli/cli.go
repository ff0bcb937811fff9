// Package cli is the signpace command line.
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
	exitOK     = 0
	exitFailed = 1
	exitUsage  = 2
)

// An invocation is one run of the program: its global flags and standard streams.
type invocation struct {
	configPath string
	json       bool
	stdin      *os.File
	out        *output
	stderr     *os.File
}

// Main runs the command that args name, and returns its exit status.
func Main(args []string) int {
	inv := &invocation{stdin: os.Stdin, out: newOutput(os.Stdout), stderr: os.Stderr}
	root := inv.root()
	root.SetArgs(args)
	// An error that cobra returns before a command starts is a usage error.
	started := false
	root.PersistentPreRun = func(*cobra.Command, []string) { started = true }

	cmd, err := root.ExecuteC()
	if err == nil {
		err = inv.out.err
	}
	if err == nil {
		return exitOK
	}
	inv.notef("signpace: %s", sanitizeLines(withAdvice(err).Error()))
	if _, ok := errors.AsType[*config.Error](err); ok {
		return exitUsage
	}
	if _, ok := errors.AsType[usageError](err); ok || !started {
		inv.notef("See `%s --help`.", cmd.CommandPath())
		return exitUsage
	}
	return exitFailed
}

func (inv *invocation) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "signpace",
		Short: "Keep sessions alive, and sign, pace and retry calls to Chinese commerce platforms",
		Long: `Signpace stands between your scripts and the open APIs of Kuaimai, Taobao,
Pinduoduo, Douyin, JD and other platforms. It keeps their sessions alive, signs
and paces every call, and retries what is safe to retry.

Start with "signpace demo", then "signpace init".`,
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(explainFlagError)
	root.SetOut(inv.out)
	root.SetErr(inv.stderr)
	root.SetVersionTemplate("signpace {{.Version}}\n")
	flags := root.PersistentFlags()
	flags.StringVarP(&inv.configPath, "config", "c", "",
		"the configuration `FILE` (default $SIGNPACE_CONFIG, ./signpace.toml, /etc/signpace/signpace.toml)")
	flags.BoolVar(&inv.json, "json", false, "print results as JSON")
	root.AddCommand(
		inv.demo(), inv.sandbox(), inv.initConfig(), inv.check(), inv.run(), inv.reload(), inv.status(),
		group("session", "Authorise, import, inspect and refresh sessions",
			inv.sessionAdd(), inv.sessionAuthorize(), inv.sessionList(), inv.sessionShow(),
			inv.sessionRefresh(), inv.sessionRemove(), inv.sessionImport()),
		group("job", "Queue calls, and see their results",
			inv.jobAdd(), inv.jobList(), inv.jobShow(), inv.jobRetry(),
			inv.jobCancel(), inv.jobSettle(), inv.jobDismiss(), inv.jobDelete(), inv.jobImport()),
		group("sync", "List, run and backfill data syncs", inv.syncList(), inv.syncRun(), inv.syncBackfill(), inv.syncGaps()),
		group("stock", "Keep the shops' stock equal to yours",
			inv.stockSet(), inv.stockImport(), inv.stockStatus(), inv.stockList(), inv.stockRun(), inv.stockConfirm()),
		group("app", "List, pause, resume and rename apps", inv.appList(), inv.appPause(), inv.appResume(), inv.appRename()),
		group("callback", "List and dismiss undelivered results", inv.callbackList(), inv.callbackDismiss()),
		group("platform", "List, show and check the descriptions of platforms", inv.platformList(), inv.platformShow(), inv.platformCheck()),
		inv.call(), inv.sign(), inv.doctor(), inv.backup(), inv.restore(), inv.compact(),
		group("key", "Manage the master key", inv.keyRotate()),
		group("store", "Move between bbolt and PostgreSQL", inv.storeCopy()),
		inv.version(),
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
// By default cobra prints help and exits 0, which a script treats as success.
func refuseUnknown(cmd *cobra.Command) {
	if !cmd.HasSubCommands() {
		return
	}
	var names []string
	for _, sub := range cmd.Commands() {
		names = append(names, sub.Name())
		refuseUnknown(sub)
	}
	cmd.Args = cobra.ArbitraryArgs
	cmd.SuggestionsMinimumDistance = 2
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 && !cmd.HasParent() {
			return cmd.Help()
		}
		if len(args) == 0 {
			return usagef("%s needs one of: %s", cmd.Name(), strings.Join(names, ", "))
		}
		if suggestions := cmd.SuggestionsFor(args[0]); len(suggestions) > 0 {
			return usagef("unknown command %q; did you mean %q?", args[0], suggestions[0])
		}
		return usagef("unknown command %q; the commands are %s", args[0], strings.Join(names, ", "))
	}
}

// A usageError is a mistake in how a command was typed.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// unlimited tells argCount that there is no upper limit.
const unlimited = -1

// argCount checks the number of arguments. Its errors never quote an argument,
// because an extra argument may be a token.
func argCount(minArgs, maxArgs int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < minArgs:
			return usagef("an argument is missing; write: %s", cmd.UseLine())
		case maxArgs != unlimited && len(args) > maxArgs:
			return usagef("too many arguments; write: %s", cmd.UseLine())
		}
		return nil
	}
}

// notef writes a line to standard error.
func (inv *invocation) notef(format string, args ...any) {
	fmt.Fprintf(inv.stderr, format+"\n", args...)
}
