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

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/cli/importer"
	"github.com/signpace/signpace/internal/platform"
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
	SellerID    string    `json:"seller_id,omitempty"`
	Refreshable bool      `json:"refreshable"`
	ExpiresAt   time.Time `json:"expires_at,omitzero"`
}

func (inv *invocation) sessionImport() *cobra.Command {
	var (
		flags importFlags
		opts  importer.SessionOptions
	)
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Import sessions from a CSV or .xlsx file",
		Long: `Import sessions from CSV or .xlsx with a row that names the columns:

  app,name,access_token,refresh_token,expires_at,seller_id

The last three may be empty or left out, and the usual Chinese names are understood
too. A column values.NAME gives each session a value of its own. The whole file is
checked before anything is imported. FILE may be - for standard input.`,
		Example: `  signpace session import shops.xlsx --dry-run
  signpace session import shops.csv --app erp`,
		Args: argCount(1, 1),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) error {
			file, err := flags.read(inv, args[0])
			if err != nil {
				return err
			}
			apps, err := api.Apps(ctx)
			if err != nil {
				return err
			}
			opts.Apps = appsWithSessions(apps.Apps)
			if opts.App != "" && !slices.Contains(opts.Apps, opts.App) {
				return usagef("--app is not one of the apps that have sessions: %s", strings.Join(opts.Apps, ", "))
			}
			rows, report, err := importer.Sessions(file, opts)
			if err != nil {
				return err
			}
			if err := inv.printReport(report); err != nil {
				return err
			}
			if flags.dryRun {
				return printResult(inv, planSessions(rows), inv.printSessionPlan)
			}
			imported, putErr := inv.putSessions(ctx, api, rows, report)
			err = printResult(inv, imported, func(list apitypes.Sessions) {
				inv.out.linef("Imported %d of %s.", len(list.Sessions), text.Count(len(rows), "session"))
			})
			return errors.Join(report.Err(), putErr, err)
		}),
	}
	flags.register(cmd)
	cmd.Flags().StringVar(&opts.App, "app", "", "the `APP` of rows that name none")
	cmd.Flags().BoolVar(&opts.Replace, "replace", false, "let another seller take over each session in the file")
	return cmd
}

func appsWithSessions(apps []apitypes.App) []string {
	var names []string
	for _, app := range apps {
		description, isBuiltin := platform.Builtin(app.Platform) // only the daemon can read any other
		if app.State != apitypes.AppRemoved && (!isBuiltin || description.Sessions != platform.NoSessions) {
			names = append(names, app.Name)
		}
	}
	return names
}

// putSessions sends many rows at once, so that they share the daemon's commits.
// It reports a row that the daemon refuses and continues, because sessions do not
// depend on each other. It stops when the daemon itself fails.
func (inv *invocation) putSessions(ctx context.Context, api *apiclient.Client, rows []importer.Session, report *importer.Report) (apitypes.Sessions, error) {
	sessions := make([]apitypes.Session, len(rows))
	progress := inv.newRowProgress("Imported", len(rows))
	defer progress.end()
	var mu sync.Mutex // guards progress and report
	puts, groupCtx := errgroup.WithContext(ctx)
	puts.SetLimit(apiclient.Parallel)
	for i, row := range rows {
		if groupCtx.Err() != nil {
			break
		}
		puts.Go(func() (err error) {
			sessions[i], err = api.PutSession(ctx, row.App, row.Name, row.Request)
			mu.Lock()
			defer mu.Unlock()
			if isRowError(err) {
				report.Reject(row.Line, err)
			} else if err != nil {
				return fmt.Errorf("the import stopped near line %d, and is safe to run again: %w", row.Line, err)
			}
			progress.add(1)
			return nil
		})
	}
	err := puts.Wait()
	imported := slices.DeleteFunc(sessions, func(s apitypes.Session) bool { return s.Name == "" })
	return apitypes.Sessions{Sessions: imported}, err
}

// isRowError reports whether err concerns only one row, so that other rows may still succeed.
func isRowError(err error) bool {
	problem, ok := errors.AsType[*apitypes.Problem](err)
	return ok && problem.Status < http.StatusInternalServerError && problem.Status != http.StatusUnauthorized
}

func planSessions(rows []importer.Session) sessionPlan {
	plan := sessionPlan{DryRun: true}
	for _, row := range rows {
		expiry, _ := text.ParseTime(row.Request.ExpiresAt) // zero if there is none
		plan.Sessions = append(plan.Sessions, plannedSession{
			Line:        row.Line,
			sessionID:   sessionID{App: row.App, Name: row.Name},
			SellerID:    row.Request.SellerID,
			Refreshable: row.Request.RefreshToken != "",
			ExpiresAt:   expiry.UTC(),
		})
	}
	return plan
}

func (inv *invocation) printSessionPlan(plan sessionPlan) {
	first := plan.Sessions[0]
	inv.out.linef("Would import %s. Nothing was changed.", text.Count(len(plan.Sessions), "session"))
	if first.ExpiresAt.IsZero() {
		inv.out.linef("The first row is %s/%s, with no expiry given.", first.App, first.Name)
	} else {
		inv.out.linef("The first row is %s/%s, and expires %s.", first.App, first.Name, fullTime(first.ExpiresAt))
	}
}
