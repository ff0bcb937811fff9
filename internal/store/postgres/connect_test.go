package postgres_test

import (
	"database/sql"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/testutil/dbtest"
	"github.com/signpace/signpace/scheduler"
)

// commitModes writes through both of the store's pools, and returns the
// synchronous_commit that each write had.
func commitModes(t *testing.T, s *postgres.Store, db *sql.DB) (modes [2]string) {
	t.Helper()
	_, err := db.Exec(`ALTER TABLE signpace_jobs ADD mode text DEFAULT current_setting('synchronous_commit');
		ALTER TABLE signpace_leases ADD mode text DEFAULT current_setting('synchronous_commit')`)
	check(t, err)
	_, err = s.Enqueue(t.Context(), []scheduler.Job{scheduler.NewJob(scheduler.Spec{App: "a"}, time.Now())})
	check(t, err)
	_, err = s.Acquire(t.Context(), "a")
	check(t, err)
	check(t, db.QueryRow(`SELECT j.mode, l.mode FROM signpace_jobs AS j, signpace_leases AS l WHERE l.name = 'a'`).Scan(&modes[0], &modes[1]))
	return modes
}

func withOption(url, option string) string {
	if strings.Contains(url, "?") {
		return url + "&" + option
	}
	return url + "?" + option
}

func TestCommitsAreSynchronous(t *testing.T) {
	for scope, statement := range map[string]string{
		"database": `ALTER DATABASE %s SET synchronous_commit = %s`,
		"role":     `ALTER ROLE CURRENT_USER IN DATABASE %s SET synchronous_commit = %s`,
		"URL":      "",
	} {
		for setting, want := range map[string]string{"off": "on", "remote_write": "remote_write", "remote_apply": "remote_apply"} {
			t.Run(scope+"/"+setting, func(t *testing.T) {
				url := dbtest.Postgres(t)
				db := dbtest.Open(t, url)
				if statement == "" {
					url = withOption(url, "synchronous_commit="+setting)
				} else {
					var name string
					check(t, db.QueryRow(`SELECT current_database()`).Scan(&name))
					_, err := db.Exec(fmt.Sprintf(statement, name, setting))
					check(t, err)
				}
				if got := commitModes(t, open(t, url), db); got != [2]string{want, want} {
					t.Errorf("a job and a lease were committed with %q, want %q", got, want)
				}
			})
		}
	}
}

// PgBouncer refuses a connection that has a startup parameter that it does not know.
func TestNoSettingIsAStartupParameter(t *testing.T) {
	url := dbtest.Postgres(t)
	s := open(t, url)
	db := dbtest.Open(t, url)
	_, err := db.Exec(`CREATE FUNCTION startup_parameters() RETURNS text LANGUAGE sql
			AS $$ SELECT string_agg(name, ' ') FROM pg_settings WHERE source = 'client' $$;
		ALTER TABLE signpace_limits ADD parameters text DEFAULT startup_parameters(), ADD jit text DEFAULT current_setting('jit')`)
	check(t, err)
	_, err = s.Acquire(t.Context(), "a")
	check(t, err)
	check(t, s.SaveLimits(t.Context(), "a", []byte("state")))
	var parameters, jit string
	check(t, db.QueryRow(`SELECT parameters, jit FROM signpace_limits`).Scan(&parameters, &jit))
	if parameters != "application_name" || jit != "off" {
		t.Errorf("the startup parameters are %q, and jit is %s", parameters, jit)
	}
}
