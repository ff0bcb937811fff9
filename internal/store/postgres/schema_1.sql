CREATE SEQUENCE signpace_job_ids;

CREATE TABLE signpace_jobs (
    id          bigint PRIMARY KEY,
    app         text NOT NULL,
    session     text NOT NULL,
    method      text NOT NULL,
    priority    integer NOT NULL,
    lane        bytea NOT NULL, -- a digest of the four above
    key         text NOT NULL,
    digest      bytea,
    schedule    text NOT NULL,
    idempotent  boolean,
    run_at      timestamptz,
    created_at  timestamptz,
    state       text NOT NULL,
    delayed     boolean NOT NULL,
    due_at      timestamptz,
    finished_at timestamptz,
    attempts    integer NOT NULL,
    forgiven    integer NOT NULL,
    claims      integer NOT NULL,
    history     bytea, -- JSON, which may hold \u0000
    payload     bytea,
    reply       bytea
);

-- Queries order by -id where they mean id. Otherwise the planner may walk the
-- primary key past every finished job, in the hope of meeting a match early.
-- IS NOT NULL keeps an index for the queries that name that column: one that was
-- empty when last analysed would look cheap to read whole.
CREATE UNIQUE INDEX signpace_jobs_key ON signpace_jobs (key, app) WHERE key <> '';
CREATE INDEX signpace_jobs_lane ON signpace_jobs (lane, (-id) DESC) WHERE state = 'queued' AND NOT delayed AND lane IS NOT NULL;
CREATE INDEX signpace_jobs_state ON signpace_jobs (app, state, (-id));
CREATE INDEX signpace_jobs_due ON signpace_jobs (app, delayed, due_at) WHERE state = 'queued' AND due_at IS NOT NULL;
CREATE INDEX signpace_jobs_finished ON signpace_jobs (state, finished_at) WHERE finished_at IS NOT NULL;

-- An app's counts are the sums of its rows here. Each connection adds to a row of
-- its own, more or less, so that writers seldom wait for each other.
CREATE TABLE signpace_counts (
    app       text NOT NULL,
    shard     integer NOT NULL,
    queued    bigint NOT NULL DEFAULT 0,
    running   bigint NOT NULL DEFAULT 0,
    succeeded bigint NOT NULL DEFAULT 0,
    failed    bigint NOT NULL DEFAULT 0,
    uncertain bigint NOT NULL DEFAULT 0,
    canceled  bigint NOT NULL DEFAULT 0,
    sessions  bigint NOT NULL DEFAULT 0,
    PRIMARY KEY (app, shard)
) WITH (fillfactor = 30);

CREATE FUNCTION signpace_count(apps text[], states text[], changes bigint[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO signpace_counts AS c
    SELECT app, pg_backend_pid() % 16,
           sum(n * (state = 'queued')::int), sum(n * (state = 'running')::int), sum(n * (state = 'succeeded')::int),
           sum(n * (state = 'failed')::int), sum(n * (state = 'uncertain')::int), sum(n * (state = 'canceled')::int),
           sum(n * (state = 'sessions')::int)
    FROM unnest(apps, states, changes) AS d (app, state, n) GROUP BY app ORDER BY app
    ON CONFLICT (app, shard) DO UPDATE SET
        queued = c.queued + excluded.queued, running = c.running + excluded.running,
        succeeded = c.succeeded + excluded.succeeded, failed = c.failed + excluded.failed,
        uncertain = c.uncertain + excluded.uncertain, canceled = c.canceled + excluded.canceled,
        sessions = c.sessions + excluded.sessions;
END $$;

CREATE FUNCTION signpace_count_jobs() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'INSERT' THEN
        PERFORM signpace_count(array_agg(app), array_agg(state), array_agg(n))
        FROM (SELECT app, state, count(*) AS n FROM added GROUP BY 1, 2) AS d;
    ELSIF TG_OP = 'DELETE' THEN
        PERFORM signpace_count(array_agg(app), array_agg(state), array_agg(n))
        FROM (SELECT app, state, -count(*) AS n FROM removed GROUP BY 1, 2) AS d;
    ELSE
        PERFORM signpace_count(array_agg(app), array_agg(state), array_agg(n))
        FROM (SELECT app, state, count(*) AS n FROM added GROUP BY 1, 2
              UNION ALL SELECT app, state, -count(*) FROM removed GROUP BY 1, 2) AS d;
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER count_inserted AFTER INSERT ON signpace_jobs REFERENCING NEW TABLE AS added
    FOR EACH STATEMENT EXECUTE FUNCTION signpace_count_jobs();
CREATE TRIGGER count_updated AFTER UPDATE ON signpace_jobs REFERENCING NEW TABLE AS added OLD TABLE AS removed
    FOR EACH STATEMENT EXECUTE FUNCTION signpace_count_jobs();
CREATE TRIGGER count_deleted AFTER DELETE ON signpace_jobs REFERENCING OLD TABLE AS removed
    FOR EACH STATEMENT EXECUTE FUNCTION signpace_count_jobs();

CREATE TABLE signpace_sessions (
    app        text NOT NULL,
    name       text COLLATE "C" NOT NULL,
    record     bytea NOT NULL, -- JSON; the columns below are taken from it
    aliases    text[],
    refused    boolean NOT NULL,
    due_at     timestamptz,
    trouble_at timestamptz,
    expires_at timestamptz,
    PRIMARY KEY (app, name)
);

CREATE INDEX signpace_sessions_due ON signpace_sessions (app, due_at, name) WHERE due_at IS NOT NULL;
CREATE INDEX signpace_sessions_trouble ON signpace_sessions (app, trouble_at, name) WHERE trouble_at IS NOT NULL;
CREATE INDEX signpace_sessions_expiry ON signpace_sessions (app, expires_at) WHERE NOT refused;
CREATE INDEX signpace_sessions_access ON signpace_sessions ((aliases[1]));
CREATE INDEX signpace_sessions_refresh ON signpace_sessions ((aliases[2]));

CREATE FUNCTION signpace_count_sessions() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM signpace_count(array_agg(app), array_agg('sessions'::text), array_agg(n))
    FROM (SELECT app, count(*) * TG_ARGV[0]::int AS n FROM changed GROUP BY 1) AS d;
    RETURN NULL;
END $$;

CREATE TRIGGER count_inserted AFTER INSERT ON signpace_sessions REFERENCING NEW TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION signpace_count_sessions('1');
CREATE TRIGGER count_deleted AFTER DELETE ON signpace_sessions REFERENCING OLD TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION signpace_count_sessions('-1');

CREATE TABLE signpace_gates (
    name    text PRIMARY KEY,
    used_at timestamptz NOT NULL,
    extra   bigint NOT NULL, -- microseconds
    used_by text NOT NULL    -- a daemon
);

CREATE TABLE signpace_ticks (name text PRIMARY KEY, record bytea NOT NULL);

CREATE TABLE signpace_limits (app text PRIMARY KEY, state bytea NOT NULL, saved_at timestamptz NOT NULL);

CREATE TABLE signpace_checkpoints (sync text NOT NULL, name text NOT NULL, data bytea NOT NULL, PRIMARY KEY (sync, name));

CREATE TABLE signpace_daemons (name text PRIMARY KEY, wants text[] NOT NULL, alive_until timestamptz NOT NULL);

-- The epoch is part of a key, so changing it waits for every write that has
-- passed the fence, while a renewal waits for none.
CREATE TABLE signpace_leases (
    name       text PRIMARY KEY,
    epoch      bigint NOT NULL,
    owner      text NOT NULL,
    expires_at timestamptz NOT NULL,
    note       bytea,
    UNIQUE (name, epoch)
) WITH (fillfactor = 30);

CREATE FUNCTION signpace_fence(lease text, held bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM FROM signpace_leases WHERE name = lease AND epoch = held FOR KEY SHARE;
    IF NOT FOUND THEN
        RAISE 'another daemon has taken over' USING ERRCODE = 'SP001';
    END IF;
END $$;

-- Requests on their way to the daemon that works their app. Both ways are encrypted.
CREATE UNLOGGED TABLE signpace_relay (
    id       text PRIMARY KEY,
    app      text NOT NULL,
    asked_at timestamptz NOT NULL DEFAULT now(),
    question bytea,
    taken_by text,
    answer   bytea
);
