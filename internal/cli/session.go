package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

// A sessionID is the APP/NAME argument of a session command.
type sessionID struct {
	App  string `json:"app"`
	Name string `json:"name"`
}

// parse is a cobra.PositionalArgs that fills id.
func (id *sessionID) parse(cmd *cobra.Command, args []string) error {
	if err := argCount(1, 1)(cmd, args); err != nil {
		return err
	}
	var found bool
	id.App, id.Name, found = strings.Cut(args[0], "/")
	if !found || id.App == "" {
		return usagef("name the session as APP/NAME, such as erp/main")
	}
	if err := text.CheckName(id.Name); err != nil {
		return usagef("session: %w", err)
	}
	return nil
}

func (inv *invocation) sessionList() *cobra.Command {
	var app, state string
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List sessions",
		Args:  argCount(0, 0),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			list, err := api.Sessions(ctx, app, state)
			if err != nil {
				return err
			}
			return printResult(inv, list, inv.printSessions)
		}),
	}
	cmd.Flags().StringVar(&app, "app", "", "only sessions of this `APP`")
	stateFlag(cmd, &state, "only sessions in this `STATE`", "active", "at_risk", "expired")
	return cmd
}

func (inv *invocation) sessionShow() *cobra.Command {
	return inv.sessionAction("show", "Show one session", (*apiclient.Client).Session)
}

func (inv *invocation) sessionRefresh() *cobra.Command {
	return inv.sessionAction("refresh", "Refresh a session now, if its refresh cooldown has ended", (*apiclient.Client).Refresh)
}

// A sessionMethod is a method of the API client that acts on one session.
type sessionMethod func(api *apiclient.Client, ctx context.Context, app, name string) (apitypes.Session, error)

func (inv *invocation) sessionAction(name, short string, act sessionMethod) *cobra.Command {
	var id sessionID
	return &cobra.Command{
		Use:   name + " APP/NAME",
		Short: short,
		Args:  id.parse,
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			s, err := act(api, ctx, id.App, id.Name)
			if err != nil {
				return err
			}
			return printResult(inv, s, inv.printSession)
		}),
	}
}

// A removedSession is the result of session remove.
type removedSession struct {
	sessionID
	apitypes.Removal
}

func (inv *invocation) sessionRemove() *cobra.Command {
	var (
		id    sessionID
		purge bool
	)
	printRemoved := func(r removedSession) {
		if purge {
			inv.out.linef("Removed session %s/%s, and deleted %s and %s.", r.App, r.Name, text.Count(r.DeletedJobs, "job"), text.Count(int(r.DeletedRows), "row"))
			return
		}
		inv.out.linef("Removed session %s/%s.", r.App, r.Name)
		if r.WaitingJobs > 0 {
			inv.out.linef("It leaves %s waiting for the same seller's tokens. Add --purge to delete its jobs.", text.Count(r.WaitingJobs, "job"))
		}
	}
	cmd := &cobra.Command{
		Use:   "remove APP/NAME",
		Short: "Delete a session's tokens, and stop refreshing it",
		Args:  id.parse,
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			removal, err := api.RemoveSession(ctx, id.App, id.Name, purge)
			if err != nil {
				return err
			}
			return printResult(inv, removedSession{id, removal}, printRemoved)
		}),
	}
	cmd.Flags().BoolVar(&purge, "purge", false, "also delete its jobs, events, checkpoints and gaps, and its rows in databases")
	return cmd
}

func (inv *invocation) printSessions(list apitypes.Sessions) {
	if len(list.Sessions) == 0 {
		inv.notef("No sessions. Add one with `signpace session add APP/NAME` or `signpace session authorize APP/NAME`.")
		return
	}
	t := newTable("SESSION", "STATE", "EXPIRES", "REFRESHED", "NEXT REFRESH", "SELLER", "PROBLEM")
	for _, s := range list.Sessions {
		t.add(s.App+"/"+s.Name, s.State, relativeTime(timeOrZero(s.ExpiresAt)), relativeTime(timeOrZero(s.RefreshedAt)),
			relativeTime(timeOrZero(s.NextRefreshAt)), sellerText(s.Seller), s.LastError)
	}
	t.print(inv.out)
}

var checkTexts = map[string]string{
	apitypes.CheckAccepted:     "tried, and accepted by the platform",
	apitypes.CheckRefused:      "tried, and refused by the platform",
	apitypes.CheckInconclusive: "stored, but no harmless call could show whether they work",
}

func (inv *invocation) printSession(s apitypes.Session) {
	var t table
	t.add("Session", s.App+"/"+s.Name)
	t.add("State", s.State)
	t.addIfSet("Tokens", checkTexts[s.Check])
	t.addIfSet("Seller", sellerText(s.Seller))
	if s.AuthorizedUntil != nil {
		t.add("Authorised until", fullTime(*s.AuthorizedUntil))
	}
	t.add("Expires", fullTime(timeOrZero(s.ExpiresAt)))
	t.add("Refreshed", fullTime(timeOrZero(s.RefreshedAt)))
	t.add("Next refresh", fullTime(timeOrZero(s.NextRefreshAt)))
	t.addIfSet("Problem", s.LastError)
	t.print(inv.out)
}

func sellerText(seller *apitypes.Seller) string {
	if seller == nil {
		return ""
	}
	return seller.String()
}
