-- The one row of signpace_mark shows whether the database has been restored.
CREATE TABLE signpace_mark (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    id       text NOT NULL,             -- of the store; random
    counter  bigint NOT NULL DEFAULT 0, -- only grows, and daemons remember it
    xid      bigint NOT NULL,           -- the row's own xmin, which loading a dump changes
    jobs     oid NOT NULL               -- signpace_jobs, which loading a dump creates again
) WITH (fillfactor = 10);

-- A physical copy has the same xmin and oid, so only a counter that was seen tells that it is old.
CREATE OR REPLACE FUNCTION signpace_is_current(seen_id text, seen bigint) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS (SELECT FROM signpace_mark WHERE only_row AND xid = xmin::text::bigint
        AND jobs = to_regclass('signpace_jobs') AND seen_id IN ('', id) AND counter >= seen);
END $$;

CREATE OR REPLACE FUNCTION signpace_require_current(seen_id text, seen bigint) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF NOT signpace_is_current(seen_id, seen) THEN
        RAISE 'the database has been restored, and is not in use again yet';
    END IF;
    RETURN true;
END $$;
