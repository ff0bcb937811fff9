package cli

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/imports"
	"github.com/signpace/signpace/internal/remote"
	"github.com/signpace/signpace/internal/text"
	"github.com/signpace/signpace/internal/wire"
)

func (sh *shell) sessionImport() *cobra.Command {
	return &cobra.Command{
		Use:   "import FILE",
		Short: "Import sessions from a CSV file",
		Long: `Import sessions from CSV whose first row names the columns:

  app,name,access_token,refresh_token,expires_at

The last two may be empty or left out. The whole file is checked before anything
is imported. FILE may be - for standard input.`,
		Args: arity(1, 1),
		RunE: sh.online(func(ctx context.Context, api *remote.Client, args []string) error {
			data, err := sh.read(args[0])
			if err != nil {
				return err
			}
			apps, err := appNames(ctx, api)
			if err != nil {
				return err
			}
			name := inputName(args[0])
			rows, err := imports.Sessions(name, data, apps)
			if err != nil {
				return nothingImported(err)
			}
			imported, putErr := putSessions(ctx, api, name, rows)
			err = result(sh, imported, func(list wire.Sessions) {
				sh.out.linef("Imported %d of %s.", len(list.Sessions), text.Count(len(rows), "session"))
			})
			return errors.Join(putErr, err)
		}),
	}
}

// putSessions goes on past a row that the daemon refuses, since sessions do not
// depend on each other, and stops when the daemon itself is the trouble.
func putSessions(ctx context.Context, api *remote.Client, name string, rows []imports.Session) (wire.Sessions, error) {
	imported := wire.Sessions{Sessions: []wire.Session{}}
	var errs []error
	for _, row := range rows {
		s, err := api.PutSession(ctx, row.App, row.Name, row.Request)
		if err == nil {
			imported.Sessions = append(imported.Sessions, s)
			continue
		}
		errs = append(errs, fmt.Errorf("%s:%d: %w", name, row.Line, err))
		if p, ok := errors.AsType[*wire.Problem](err); !ok || p.Status >= http.StatusInternalServerError {
			break
		}
	}
	return imported, errors.Join(errs...)
}

// nothingImported heads a list of bad rows with what it means for the file.
func nothingImported(err error) error {
	if bad, ok := errors.AsType[*imports.FileError](err); ok {
		return fmt.Errorf("nothing was imported, because of %s:\n%w", text.Count(len(bad.Faults), "bad row"), err)
	}
	return err
}
