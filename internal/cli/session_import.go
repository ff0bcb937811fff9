package cli

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/cli/importer"
	"github.com/signpace/signpace/internal/util/text"
)

// A sessionPlan is what a dry run found. It holds no token.
type sessionPlan struct {
	DryRun   bool             `json:"dry_run"`
	Sessions []plannedSession `json:"sessions"`
}

type plannedSession struct {
	Line int `json:"line"`
	sessionID
	Refreshable bool      `json:"refreshable"`
	ExpiresAt   time.Time `json:"expires_at,omitzero"`
}

func (sh *shell) sessionImport() *cobra.Command {
	var (
		flags importFlags
		opts  importer.SessionOptions
	)
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Import sessions from a CSV or .xlsx file",
		Long: `Import sessions from CSV or .xlsx with a row that names the columns:

  app,name,access_token,refresh_token,expires_at

The last two may be empty or left out, and the usual Chinese names are understood
too. The whole file is checked before anything is imported. FILE may be - for
standard input.`,
		Example: `  signpace session import shops.xlsx --dry-run
  signpace session import shops.csv --app erp`,
		Args: arity(1, 1),
		RunE: sh.online(func(ctx context.Context, api *apiclient.Client, args []string) error {
			file, err := flags.read(sh, args[0])
			if err != nil {
				return err
			}
			if opts.Apps, err = appsWithSessions(ctx, api); err != nil {
				return err
			}
			if opts.App != "" && !slices.Contains(opts.Apps, opts.App) {
				return usagef("--app is not one of the apps that have sessions: %s", strings.Join(opts.Apps, ", "))
			}
			rows, report, err := importer.Sessions(file, opts)
			if err != nil {
				return err
			}
			if err := sh.review(report); err != nil {
				return err
			}
			if flags.dryRun {
				return result(sh, planSessions(rows), sh.printSessionPlan)
			}
			imported, putErr := sh.putSessions(ctx, api, rows, report)
			err = result(sh, imported, func(list apitypes.Sessions) {
				sh.out.linef("Imported %d of %s.", len(list.Sessions), text.Count(len(rows), "session"))
			})
			return errors.Join(report.Err(), putErr, err)
		}),
	}
	flags.register(cmd)
	cmd.Flags().StringVar(&opts.App, "app", "", "the `APP` of rows that name none")
	return cmd
}

func appsWithSessions(ctx context.Context, api *apiclient.Client) ([]string, error) {
	apps, err := api.Apps(ctx)
	var names []string
	for _, app := range apps.Apps {
		if app.State != apitypes.AppRemoved && client.Platform(app.Platform).Traits().Sessions {
			names = append(names, app.Name)
		}
	}
	return names, err
}

// putSessions sends many rows at once, so that they share the daemon's commits.
// It reports a row that the daemon refuses and goes on, since sessions do not
// depend on each other, and stops when the daemon itself is the trouble.
func (sh *shell) putSessions(ctx context.Context, api *apiclient.Client, rows []importer.Session, report *importer.Report) (apitypes.Sessions, error) {
	sessions := make([]apitypes.Session, len(rows))
	meter := sh.newMeter("Imported", len(rows))
	defer meter.end()
	var mu sync.Mutex // of meter and report
	puts, trouble := errgroup.WithContext(ctx)
	puts.SetLimit(apiclient.Parallel)
	for i, row := range rows {
		if trouble.Err() != nil {
			break
		}
		puts.Go(func() (err error) {
			sessions[i], err = api.PutSession(ctx, row.App, row.Name, row.Request)
			mu.Lock()
			defer mu.Unlock()
			if p, ok := errors.AsType[*apitypes.Problem](err); ok && p.Status < http.StatusInternalServerError && p.Status != http.StatusUnauthorized {
				report.Reject(row.Line, err)
			} else if err != nil {
				return fmt.Errorf("the import stopped near line %d, and is safe to run again: %w", row.Line, err)
			}
			meter.add(1)
			return nil
		})
	}
	err := puts.Wait()
	return apitypes.Sessions{Sessions: slices.DeleteFunc(sessions, func(s apitypes.Session) bool { return s.Name == "" })}, err
}

func planSessions(rows []importer.Session) sessionPlan {
	plan := sessionPlan{DryRun: true}
	for _, row := range rows {
		expiry, _ := text.ParseTime(row.Request.ExpiresAt) // zero if there is none
		plan.Sessions = append(plan.Sessions, plannedSession{row.Line, sessionID{row.App, row.Name}, row.Request.RefreshToken != "", expiry.UTC()})
	}
	return plan
}

func (sh *shell) printSessionPlan(plan sessionPlan) {
	first := plan.Sessions[0]
	sh.out.linef("Would import %s. Nothing was changed.", text.Count(len(plan.Sessions), "session"))
	if first.ExpiresAt.IsZero() {
		sh.out.linef("The first row is %s/%s, with no expiry given.", first.App, first.Name)
	} else {
		sh.out.linef("The first row is %s/%s, and expires %s.", first.App, first.Name, moment(first.ExpiresAt))
	}
}
