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
	if err := arity(1, 1)(cmd, args); err != nil {
		return err
	}
	var found bool
	if id.App, id.Name, found = strings.Cut(args[0], "/"); !found || id.App == "" {
		return usagef("name the session as APP/NAME, such as erp/main")
	}
	if err := text.CheckName(id.Name); err != nil {
		return usagef("session: %w", err)
	}
	return nil
}

func (sh *shell) sessionList() *cobra.Command {
	var app, state string
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List sessions",
		Args:  arity(0, 0),
		RunE: sh.online(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			list, err := api.Sessions(ctx, app, state)
			if err != nil {
				return err
			}
			return result(sh, list, sh.printSessions)
		}),
	}
	cmd.Flags().StringVar(&app, "app", "", "only those of this `APP`")
	choiceFlag(cmd, &state, "state", "only those in this `STATE`", "active", "at_risk", "expired")
	return cmd
}

func (sh *shell) sessionShow() *cobra.Command {
	return sh.sessionAction("show", "Show one session", (*apiclient.Client).Session)
}

func (sh *shell) sessionRefresh() *cobra.Command {
	return sh.sessionAction("refresh", "Refresh a session now, if the platform's interval has passed", (*apiclient.Client).Refresh)
}

func (sh *shell) sessionAction(name, short string, act func(*apiclient.Client, context.Context, string, string) (apitypes.Session, error)) *cobra.Command {
	var id sessionID
	return &cobra.Command{
		Use:   name + " APP/NAME",
		Short: short,
		Args:  id.parse,
		RunE: sh.online(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			s, err := act(api, ctx, id.App, id.Name)
			if err != nil {
				return err
			}
			return result(sh, s, sh.printSession)
		}),
	}
}

func (sh *shell) sessionRemove() *cobra.Command {
	var id sessionID
	return &cobra.Command{
		Use:   "remove APP/NAME",
		Short: "Forget a session's tokens, and stop refreshing it",
		Args:  id.parse,
		RunE: sh.online(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			if err := api.RemoveSession(ctx, id.App, id.Name); err != nil {
				return err
			}
			return result(sh, id, func(id sessionID) { sh.out.linef("Removed session %s/%s.", id.App, id.Name) })
		}),
	}
}

func (sh *shell) printSessions(list apitypes.Sessions) {
	if len(list.Sessions) == 0 {
		sh.notef("No sessions. Add one with `signpace session add APP/NAME`.")
		return
	}
	t := newTable("SESSION", "STATE", "EXPIRES", "REFRESHED", "NEXT REFRESH", "PROBLEM")
	for _, s := range list.Sessions {
		t.add(s.App+"/"+s.Name, s.State, relative(known(s.ExpiresAt)), relative(known(s.RefreshedAt)),
			relative(known(s.NextRefreshAt)), s.LastError)
	}
	t.print(sh.out)
}

func (sh *shell) printSession(s apitypes.Session) {
	var t table
	t.add("Session", s.App+"/"+s.Name)
	t.add("State", s.State)
	t.add("Expires", moment(known(s.ExpiresAt)))
	t.add("Refreshed", moment(known(s.RefreshedAt)))
	t.add("Next refresh", moment(known(s.NextRefreshAt)))
	t.field("Problem", s.LastError)
	t.print(sh.out)
}
