package postgres

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5/pgconn"
)

// sessionSettings are set after connecting, because PgBouncer refuses them as startup parameters.
const sessionSettings = `
SET default_transaction_isolation = 'read committed';

-- An acknowledged commit must be on disk. Every value but off ensures that, and is kept.
-- It is set even then, so that a reload of the server's configuration cannot turn it off.
SELECT set_config('synchronous_commit', coalesce(nullif(current_setting('synchronous_commit'), 'off'), 'on'), false);

-- A daemon that freezes or disconnects in a transaction must not keep its locks.
SET idle_in_transaction_session_timeout = '5s';
SET tcp_user_timeout = '10s';

-- Every query has its index, and a queue's statistics are always stale.
SET enable_seqscan = off;
SET enable_bitmapscan = off;
SET enable_hashjoin = off;
SET enable_mergejoin = off;
SET jit = off;

-- A plan that was cached while the queue was short would read the whole queue.
SET plan_cache_mode = force_custom_plan`

// minVersion is the first PostgreSQL that has all of sessionSettings.
const minVersion = 12

// checkVersion refuses an old server. A version that it cannot read passes.
func checkVersion(version string) error {
	var major int
	_, err := fmt.Sscanf(version, "%d", &major)
	if err == nil && major < minVersion {
		return fmt.Errorf("the server is PostgreSQL %s, and Signpace needs %d or later; upgrade it, or remove `store` to use a local file", version, minVersion)
	}
	return nil
}

// configureSession runs on every new connection, before it is used.
func configureSession(ctx context.Context, conn *pgconn.PgConn) error {
	if err := checkVersion(conn.ParameterStatus("server_version")); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout) // a pool connects without a deadline
	defer cancel()
	if err := conn.Exec(ctx, sessionSettings).Close(); err != nil {
		return fmt.Errorf("configure the connection: %w", err)
	}
	return nil
}
