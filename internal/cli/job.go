package cli

import (
	"cmp"
	"context"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

func (sh *shell) jobList() *cobra.Command {
	var filter apiclient.JobFilter
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List jobs, newest first",
		Args:  arity(0, 0),
		PreRunE: func(*cobra.Command, []string) error {
			if filter.Limit < 0 {
				return usagef("--limit is negative; write 0 for every job")
			}
			return nil
		},
		RunE: sh.online(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			list, err := api.Jobs(ctx, filter)
			if err != nil {
				return err
			}
			return result(sh, list, sh.printJobs)
		}),
	}
	flags := cmd.Flags()
	flags.StringVar(&filter.App, "app", "", "only those of this `APP`")
	flags.StringVarP(&filter.Session, "session", "s", "", "only those of the session `NAME`")
	flags.StringVar(&filter.Method, "method", "", "only those that call `METHOD`")
	flags.StringVar(&filter.Key, "key", "", "only those with this `KEY`")
	flags.IntVarP(&filter.Limit, "limit", "n", 100, "at most `N` jobs; 0 for all")
	flags.StringVar(&filter.Cursor, "cursor", "", "go on from an earlier list's `CURSOR`")
	choiceFlag(cmd, &filter.State, "state", "only those in this `STATE`",
		"queued", "running", "succeeded", "failed", "uncertain", "canceled")
	return cmd
}

func (sh *shell) jobShow() *cobra.Command {
	return &cobra.Command{
		Use:   "show ID",
		Short: "Show a job, with its attempts and the platform's reply",
		Args:  arity(1, 1),
		RunE: sh.online(func(ctx context.Context, api *apiclient.Client, args []string) error {
			job, err := api.Job(ctx, args[0])
			if err != nil {
				return err
			}
			return result(sh, job, sh.printJob)
		}),
	}
}

func jobState(j apitypes.Job) string {
	if j.WaitingFor == "" {
		return j.State
	}
	return j.State + ", waiting for " + j.WaitingFor
}

func (sh *shell) printJobs(list apitypes.Jobs) {
	if len(list.Jobs) == 0 {
		sh.notef("No jobs.")
		return
	}
	t := newTable("ID", "APP", "SESSION", "METHOD", "STATE", "WAITING", "ATTEMPTS", "CREATED", "ERROR")
	for _, j := range list.Jobs {
		t.add(j.ID, j.App, j.Session, j.Method, j.State, j.WaitingFor, strconv.Itoa(j.Attempts),
			relative(j.CreatedAt), clip(verdict(j.Error), 60))
	}
	t.print(sh.out)
	if list.NextCursor != "" {
		sh.notef("There may be more: raise --limit, or add --cursor %s", safe(list.NextCursor))
	}
}

func (sh *shell) printJob(j apitypes.Job) {
	var t table
	t.add("Job", j.ID)
	t.add("State", jobState(j))
	t.add("App", j.App)
	t.field("Session", j.Session)
	t.add("Method", j.Method)
	t.field("Params", string(j.Params))
	t.field("Body", string(j.Body))
	for _, field := range sortedNames(j.Files) {
		t.add("File", field+"="+cmp.Or(j.Files[field].Name, field))
	}
	t.field("Key", j.Key)
	t.field("Schedule", j.Schedule)
	if j.Priority != 0 {
		t.add("Priority", strconv.Itoa(int(j.Priority)))
	}
	if at, err := text.ParseTime(j.RunAt); err == nil {
		t.add("Run at", moment(at))
	}
	t.add("Created", moment(j.CreatedAt))
	t.field("Finished", moment(j.FinishedAt))
	t.add("Attempts", strconv.Itoa(j.Attempts))
	t.field("Error", verdict(j.Error))
	t.print(sh.out)

	if len(j.History) > 0 {
		t = newTable("SENT (GMT+8)", "TOOK", "OUTCOME")
		for _, a := range j.History {
			t.add(stamp(a.At), fmt.Sprintf("%dms", a.DurationMS), verdict(&a.CallError))
		}
		sh.out.linef("")
		t.print(sh.out)
	}
	if len(j.Reply) > 0 {
		sh.out.linef("")
		sh.out.reply(j.Reply)
	}
	if j.State == "uncertain" {
		sh.notef("The platform may have carried this out. Look there, then run `signpace job settle %s --done` if it has,\n"+
			"or `signpace job retry %[1]s` to send it again.", safe(j.ID))
	}
}
