package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

// A jobChange is an action on the named jobs, or with --all on every job in a state.
type jobChange struct {
	name, past string // "retry", "Retried"
	one        func(*apiclient.Client, context.Context, string) (apitypes.Job, error)
	many       func(*apiclient.Client, context.Context, apitypes.Selection) (apitypes.Changed, error)

	all       bool
	selection apitypes.Selection
}

func (inv *invocation) jobRetry() *cobra.Command {
	var force bool
	change := &jobChange{
		name: "retry",
		past: "Retried",
		one: func(api *apiclient.Client, ctx context.Context, id string) (apitypes.Job, error) {
			if force {
				return api.ForceRetry(ctx, id)
			}
			job, err := api.Retry(ctx, id)
			if err != nil && strings.Contains(err.Error(), "force the retry") {
				err = fmt.Errorf("%w: add --force", err)
			}
			return job, err
		},
		many: (*apiclient.Client).RetryAll,
	}
	cmd := change.command(inv, "failed", "Queue failed, uncertain or canceled jobs again", `
An uncertain job may already have been executed. Check on the platform first:
retrying it is your decision to send it again.`)
	cmd.Example = `  signpace job retry 17 18
  signpace job retry --all --app erp
  signpace job retry --all --state uncertain --method erp.item.available.stock.update`
	stateFlag(cmd, &change.selection.State, "with --all, the jobs in this `STATE`", "failed", "uncertain", "canceled", "queued")
	cmd.Flags().BoolVar(&force, "force", false, "send it even after later jobs of its ordering key")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if force && change.all {
			return usagef("--force cannot be combined with --all; give the ids of the jobs")
		}
		return nil
	}
	return cmd
}

func (inv *invocation) jobCancel() *cobra.Command {
	change := &jobChange{
		name: "cancel",
		past: "Canceled",
		one:  (*apiclient.Client).Cancel,
		many: (*apiclient.Client).CancelAll,
	}
	cmd := change.command(inv, "queued", "Cancel queued jobs", `
A canceled job is kept, and "job retry" queues it again.`)
	cmd.Example = `  signpace job cancel 17 18
  signpace job cancel --all --app erp --session main`
	return cmd
}

func (inv *invocation) jobDismiss() *cobra.Command {
	change := &jobChange{
		name: "dismiss",
		past: "Dismissed",
		one:  (*apiclient.Client).Dismiss,
		many: (*apiclient.Client).DismissAll,
	}
	cmd := change.command(inv, "failed", "Stop the warning about failed jobs", `
A dismissed job stays failed, and "job retry" can still send it again.`)
	cmd.Example = `  signpace job dismiss 17 18
  signpace job dismiss --all --app erp`
	return cmd
}

func (inv *invocation) jobSettle() *cobra.Command {
	var done, notDone bool
	change := &jobChange{
		name: "settle",
		past: "Settled",
		one: func(api *apiclient.Client, ctx context.Context, id string) (apitypes.Job, error) {
			return api.Settle(ctx, id, done)
		},
		many: func(api *apiclient.Client, ctx context.Context, selection apitypes.Selection) (apitypes.Changed, error) {
			return api.SettleAll(ctx, selection, done)
		},
	}
	cmd := change.command(inv, "uncertain", "Record whether uncertain jobs were executed", `
Check on the platform first. With --done a job counts as succeeded, and with
--not-done as failed, so that "job retry" can send it again. Nothing is sent.`)
	cmd.Example = `  signpace job settle 17 --done
  signpace job settle --all --app sms --not-done`
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if done == notDone {
			return usagef("give either --done or --not-done, to say whether the platform executed the call")
		}
		return nil
	}
	cmd.Flags().BoolVar(&done, "done", false, "the platform executed the call")
	cmd.Flags().BoolVar(&notDone, "not-done", false, "the platform did not execute the call")
	return cmd
}

// finalStates are those of the jobs that can be deleted.
var finalStates = []string{"succeeded", "failed", "uncertain", "canceled"}

// stateDeleted stands for the state of a job that is gone, in the output of job delete.
const stateDeleted = "deleted"

func (inv *invocation) jobDelete() *cobra.Command {
	change := &jobChange{
		name: "delete",
		past: "Deleted",
		one: func(api *apiclient.Client, ctx context.Context, id string) (apitypes.Job, error) {
			return apitypes.Job{ID: id, State: stateDeleted}, api.Delete(ctx, id)
		},
		many: deleteAll,
	}
	cmd := change.command(inv, anyFinalState, "Delete jobs that have ended", `
Their parameters, replies and undelivered events go too, and their keys are free again.`)
	cmd.Example = `  signpace job delete 17 18
  signpace job delete --all --app erp --session main`
	stateFlag(cmd, &change.selection.State, "with --all, only the jobs in this `STATE`", finalStates...)
	return cmd
}

// anyFinalState is the state that job delete selects unless it is given one.
const anyFinalState = "finished"

func deleteAll(api *apiclient.Client, ctx context.Context, selection apitypes.Selection) (apitypes.Changed, error) { //nolint:revive // it has the shape of a method of the client
	if selection.State != anyFinalState {
		return api.DeleteAll(ctx, selection)
	}
	all := apitypes.Changed{Reasons: []string{}}
	for _, selection.State = range finalStates {
		changed, err := api.DeleteAll(ctx, selection)
		if err != nil {
			return all, err
		}
		all.Changed += changed.Changed
		all.Skipped += changed.Skipped
		all.Reasons = append(all.Reasons, changed.Reasons...)
	}
	return all, nil
}

// command returns the command for the change. Its --all selects the jobs in state.
func (c *jobChange) command(inv *invocation, state, short, more string) *cobra.Command {
	c.selection.State = state
	cmd := &cobra.Command{
		Use:   c.name + " {ID... | --all}",
		Short: short,
		Long:  short + ".\n" + more,
		Args:  c.checkArgs,
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, ids []string) error {
			if c.all {
				return c.changeAll(ctx, inv, api)
			}
			return c.changeEach(ctx, inv, api, ids)
		}),
	}
	flags := cmd.Flags()
	flags.BoolVar(&c.all, "all", false, "every "+state+" job, instead of those named")
	flags.StringVar(&c.selection.App, "app", "", "with --all, only jobs of this `APP`")
	flags.StringVarP(&c.selection.Session, "session", "s", "", "with --all, only jobs of the session `NAME`")
	flags.StringVar(&c.selection.Method, "method", "", "with --all, only jobs that call `METHOD`")
	flags.StringVar(&c.selection.Label, "label", "", "with --all, only jobs whose label contains `TEXT`")
	return cmd
}

func (c *jobChange) checkArgs(cmd *cobra.Command, ids []string) error {
	for _, name := range []string{"app", "session", "method", "label", "state"} {
		switch flag := cmd.Flags().Lookup(name); {
		case flag == nil || !flag.Changed:
		case !c.all:
			return usagef("--%s goes with --all", name)
		case flag.Value.String() == "":
			// An unset variable in a script must not widen the change to every job.
			return usagef("--%s is empty; give it a value, or leave it out", name)
		}
	}
	if c.all == (len(ids) > 0) {
		return usagef("give either the ids of jobs or --all")
	}
	return nil
}

// changeEach acts on each job named, even if one is refused.
func (c *jobChange) changeEach(ctx context.Context, inv *invocation, api *apiclient.Client, ids []string) error {
	var errs []error
	for _, id := range ids {
		job, err := c.one(api, ctx, id)
		if err == nil {
			err = printResult(inv, job, func(j apitypes.Job) { inv.out.linef("%s", stateSentence(j)) })
		}
		errs = append(errs, err)
		if _, refused := errors.AsType[*apitypes.Problem](err); err != nil && !refused {
			break
		}
	}
	return errors.Join(errs...)
}

// changeAll succeeds even if some jobs are skipped: their state has changed meanwhile.
func (c *jobChange) changeAll(ctx context.Context, inv *invocation, api *apiclient.Client) error {
	changed, err := c.many(api, ctx, c.selection)
	if err != nil {
		return err
	}
	return printResult(inv, changed, func(changed apitypes.Changed) {
		line := c.past + " " + text.Count(changed.Changed, c.selection.State+" job")
		if changed.Skipped > 0 {
			line += fmt.Sprintf(", and skipped %d", changed.Skipped)
		}
		inv.out.linef("%s.", line)
		for _, reason := range changed.Reasons {
			inv.notef("%s", sanitize(reason))
		}
	})
}
