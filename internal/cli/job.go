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

func (inv *invocation) jobList() *cobra.Command {
	var filter apiclient.JobFilter
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List jobs, newest first",
		Args:  argCount(0, 0),
		PreRunE: func(*cobra.Command, []string) error {
			if filter.Limit < 0 {
				return usagef("--limit is negative; write 0 for every job")
			}
			return nil
		},
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			list, err := api.Jobs(ctx, filter)
			if err != nil {
				return err
			}
			return printResult(inv, list, inv.printJobs)
		}),
	}
	flags := cmd.Flags()
	flags.StringVar(&filter.App, "app", "", "only jobs of this `APP`")
	flags.StringVarP(&filter.Session, "session", "s", "", "only jobs of the session `NAME`")
	flags.StringVar(&filter.Method, "method", "", "only jobs that call `METHOD`")
	flags.StringVar(&filter.Key, "key", "", "only jobs with this `KEY`")
	flags.StringVar(&filter.OrderingKey, "ordering-key", "", "only jobs with this ordering `KEY`")
	flags.StringVar(&filter.Label, "label", "", "only jobs whose label contains `TEXT`")
	flags.IntVarP(&filter.Limit, "limit", "n", 100, "at most `N` jobs; 0 for all")
	flags.StringVar(&filter.Cursor, "cursor", "", "continue from an earlier list's `CURSOR`")
	stateFlag(cmd, &filter.State, "only jobs in this `STATE`",
		"queued", "running", "succeeded", "failed", "uncertain", "canceled")
	return cmd
}

func (inv *invocation) jobShow() *cobra.Command {
	var onlyReply bool
	cmd := &cobra.Command{
		Use:   "show ID",
		Short: "Show a job, with its attempts and the platform's reply",
		Args:  argCount(1, 1),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) error {
			job, err := api.Job(ctx, args[0])
			if err != nil {
				return err
			}
			if onlyReply {
				return printResult(inv, job, func(j apitypes.Job) { inv.printReply(j.Reply, j.ReplyFile) })
			}
			return printResult(inv, job, inv.printJob)
		}),
	}
	cmd.Flags().BoolVar(&onlyReply, "reply", false, "print only the platform's reply, which may be a file")
	return cmd
}

func jobState(j apitypes.Job) string {
	if j.WaitingFor == "" {
		return j.State
	}
	return j.State + ", waiting for " + j.WaitingFor
}

// stateSentence says a job's state as a sentence.
func stateSentence(j apitypes.Job) string {
	if j.Dismissed {
		return fmt.Sprintf("Job %s has failed, and is dismissed.", j.ID)
	}
	verb := "is"
	if j.State == "succeeded" || j.State == "failed" {
		verb = "has"
	}
	return fmt.Sprintf("Job %s %s %s.", j.ID, verb, jobState(j))
}

func (inv *invocation) printJobs(list apitypes.Jobs) {
	if len(list.Jobs) == 0 {
		inv.notef("No jobs.")
		return
	}
	t := newTable("ID", "APP", "SESSION", "METHOD", "STATE", "WAITING", "ATTEMPTS", "CREATED", "ERROR", "LABEL", "PARAMS")
	for _, j := range list.Jobs {
		t.add(j.ID, j.App, j.Session, j.Method, j.State, j.WaitingFor, strconv.Itoa(j.Attempts),
			relativeTime(j.CreatedAt), truncate(describeError(j.Error), 60), truncate(j.Label, 40), truncate(j.Summary, 60))
	}
	t.print(inv.out)
	if list.NextCursor != "" {
		inv.notef("There may be more: raise --limit, or add --cursor %s", sanitize(list.NextCursor))
	}
}

func (inv *invocation) printJob(j apitypes.Job) {
	var t table
	t.add("Job", j.ID)
	t.add("State", jobState(j))
	t.add("App", j.App)
	t.addIfSet("Session", j.Session)
	t.add("Method", j.Method)
	t.addIfSet("Params", string(j.Params))
	t.addIfSet("Body", string(j.Body))
	for _, field := range sortedNames(j.Files) {
		t.add("File", field+"="+cmp.Or(j.Files[field].Name, field))
	}
	t.addIfSet("Label", j.Label)
	t.addIfSet("Key", j.Key)
	t.addIfSet("Ordering key", j.OrderingKey)
	t.addIfSet("Replaced by", j.SupersededBy)
	t.addIfSet("Callback", j.Callback)
	t.addIfSet("Submitted by", j.SubmittedBy)
	for _, action := range j.Actions {
		t.add("Changed by", action.By+": "+action.Action+", "+fullTime(action.At))
	}
	if at, err := text.ParseTime(j.ExpiresAt); err == nil {
		t.add("Expires", fullTime(at))
	}
	t.addIfSet("Schedule", j.Schedule)
	if j.Priority != 0 {
		t.add("Priority", strconv.Itoa(int(j.Priority)))
	}
	if at, err := text.ParseTime(j.RunAt); err == nil {
		t.add("Run at", fullTime(at))
	}
	t.add("Created", fullTime(j.CreatedAt))
	t.addIfSet("Finished", fullTime(j.FinishedAt))
	t.addIfSet("Verified", fullTime(j.VerifiedAt))
	t.add("Attempts", strconv.Itoa(j.Attempts))
	t.addIfSet("Error", describeError(j.Error))
	t.print(inv.out)

	if len(j.History) > 0 {
		t = newTable("SENT (GMT+8)", "TOOK", "OUTCOME")
		for _, a := range j.History {
			t.add(absoluteTime(a.At), fmt.Sprintf("%dms", a.DurationMS), describeError(&a.CallError))
		}
		inv.out.linef("")
		t.print(inv.out)
	}
	if len(j.Reply) > 0 {
		inv.out.linef("")
		inv.out.reply(j.Reply)
	}
	if j.ReplyType != "" {
		inv.out.linef("")
		inv.out.linef("The reply is a file (%s). Save it with `signpace job show %s --reply > FILE`.", describeFile(j.ReplyFile), j.ID)
	}
	if j.State == "uncertain" {
		inv.notef("The platform may have executed this job. Check on the platform, then run `signpace job settle %s --done` if it has,\n"+
			"or `signpace job retry %[1]s` to send it again.", sanitize(j.ID))
	}
}
