-- An older daemon that was frozen or disconnected during the migration may come back.
-- It would send a job's canonical name in place of its raw_method. So it loses its
-- leases, and only a daemon that states this format can register or take a lease.
-- The tables are locked in the order in which daemons lock them.
DELETE FROM signpace_daemons;
ALTER TABLE signpace_daemons ADD format integer
    CONSTRAINT this_daemon_is_too_old_upgrade_it CHECK (format IS NOT DISTINCT FROM 2);

ALTER TABLE signpace_leases ADD format integer;
UPDATE signpace_leases SET epoch = epoch + 1, owner = '', expires_at = '-infinity', format = 2;
ALTER TABLE signpace_leases ADD CONSTRAINT this_daemon_is_too_old_upgrade_it CHECK (format IS NOT DISTINCT FROM 2);

-- An optional field is a column that may be NULL. Adding one rewrites no row.
ALTER TABLE signpace_jobs ADD raw_method text;

-- Nor does a constant default.
ALTER TABLE signpace_jobs
    ADD ordering_key    bytea, -- like label, it may hold a zero byte
    ADD sequence        bytea, -- see sequenceOf
    ADD sequence_method bytea, -- a digest of the sequence and the submitted method
    ADD replaces        boolean NOT NULL DEFAULT false,
    ADD position        bigint, -- Job.Order
    ADD blocked         boolean NOT NULL DEFAULT false,
    ADD place           bigint,
    ADD superseded_by   bigint,
    ADD expires_at      timestamptz,
    ADD label           bytea,
    ADD callback        text,
    ADD submitted_by    text,
    ADD actions         bytea; -- JSON, like history

CREATE SEQUENCE signpace_job_positions;

DROP INDEX signpace_jobs_lane, signpace_jobs_due;
CREATE INDEX signpace_jobs_lane ON signpace_jobs (lane, (-coalesce(place, id)) DESC)
    WHERE state = 'queued' AND NOT delayed AND NOT blocked AND lane IS NOT NULL;
CREATE INDEX signpace_jobs_ready ON signpace_jobs (app, due_at)
    WHERE state = 'queued' AND NOT delayed AND NOT blocked AND due_at IS NOT NULL;
CREATE INDEX signpace_jobs_delayed ON signpace_jobs (app, due_at)
    WHERE state = 'queued' AND delayed AND sequence IS NULL AND due_at IS NOT NULL;
CREATE INDEX signpace_jobs_delayed_ordered ON signpace_jobs (app, due_at, id)
    WHERE state = 'queued' AND delayed AND sequence IS NOT NULL AND due_at IS NOT NULL;
CREATE INDEX signpace_jobs_expiry ON signpace_jobs (app, expires_at) WHERE state = 'queued' AND expires_at IS NOT NULL;
CREATE INDEX signpace_jobs_failed ON signpace_jobs (app, finished_at, id) WHERE state = 'failed' AND finished_at IS NOT NULL;
CREATE INDEX signpace_jobs_ordering_key ON signpace_jobs (sequence, (-id)) WHERE sequence IS NOT NULL;
CREATE INDEX signpace_jobs_sequence ON signpace_jobs (sequence, position)
    WHERE state IN ('queued', 'running') AND position IS NOT NULL AND sequence IS NOT NULL;
CREATE INDEX signpace_jobs_replaceable ON signpace_jobs (sequence_method, replaces, position)
    WHERE state = 'queued' AND position IS NOT NULL AND sequence_method IS NOT NULL;

CREATE SEQUENCE signpace_event_ids;

CREATE TABLE signpace_events (
    id         bigint PRIMARY KEY DEFAULT nextval('signpace_event_ids'),
    app        text NOT NULL,
    callback   text NOT NULL,
    due_at     timestamptz,
    failures   integer NOT NULL DEFAULT 0,
    last_error bytea,
    job        jsonb NOT NULL -- columns of signpace_jobs
);

CREATE INDEX signpace_events_due ON signpace_events (app, callback, due_at, id);

-- It has shards for the same reason as signpace_counts.
CREATE TABLE signpace_event_counts (
    app      text NOT NULL,
    callback text NOT NULL,
    shard    integer NOT NULL,
    events   bigint NOT NULL,
    PRIMARY KEY (app, callback, shard)
) WITH (fillfactor = 30);

CREATE FUNCTION signpace_count_events() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO signpace_event_counts AS c
    SELECT app, callback, pg_backend_pid() % 16, count(*) * TG_ARGV[0]::int FROM changed GROUP BY 1, 2 ORDER BY 1, 2
    ON CONFLICT (app, callback, shard) DO UPDATE SET events = c.events + excluded.events;
    RETURN NULL;
END $$;

CREATE TRIGGER count_inserted AFTER INSERT ON signpace_events REFERENCING NEW TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION signpace_count_events('1');
CREATE TRIGGER count_deleted AFTER DELETE ON signpace_events REFERENCING OLD TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION signpace_count_events('-1');

-- A trigger adds the events, so that no way to finish a job can miss one.
CREATE FUNCTION signpace_add_events() RETURNS trigger LANGUAGE plpgsql SET enable_hashjoin = on SET enable_nestloop = off AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM added WHERE callback IS NOT NULL AND state NOT IN ('queued', 'running')) THEN
        RETURN NULL;
    END IF;
    -- The tables have no index, so a nested loop would be quadratic. EXECUTE plans for their real size.
    EXECUTE $query$
        WITH events AS (
            INSERT INTO signpace_events (app, callback, due_at, job)
            SELECT app, callback, finished_at, to_jsonb(j) FROM (
                SELECT id, app, session, method, priority, key, digest, schedule, idempotent, run_at, created_at,
                       state, delayed, due_at, finished_at, attempts, forgiven, claims, history, raw_method,
                       ordering_key, replaces, position, blocked, place, superseded_by, expires_at, label, callback,
                       submitted_by, actions
                FROM added JOIN (SELECT id, state AS old_state FROM removed) AS r USING (id)
                WHERE callback IS NOT NULL AND state NOT IN ('queued', 'running', old_state)) AS j
            ORDER BY id RETURNING app)
        SELECT count(pg_notify('signpace_jobs', json_build_object('app', app, 'events', true)::text))
        FROM (SELECT DISTINCT app FROM events) AS apps
    $query$;
    RETURN NULL;
END $$;

CREATE TRIGGER events_added AFTER UPDATE ON signpace_jobs REFERENCING NEW TABLE AS added OLD TABLE AS removed
    FOR EACH STATEMENT EXECUTE FUNCTION signpace_add_events();
