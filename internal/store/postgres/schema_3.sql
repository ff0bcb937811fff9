-- An older daemon would send encrypted parameters, so it is shut out as in schema 2.
DELETE FROM signpace_daemons;
ALTER TABLE signpace_daemons DROP CONSTRAINT this_daemon_is_too_old_upgrade_it,
    ADD CONSTRAINT this_daemon_is_too_old_upgrade_it CHECK (format IS NOT DISTINCT FROM 3);

ALTER TABLE signpace_leases DROP CONSTRAINT this_daemon_is_too_old_upgrade_it;
UPDATE signpace_leases SET epoch = epoch + 1, owner = '', expires_at = '-infinity', note = NULL, format = 3;
ALTER TABLE signpace_leases ADD CONSTRAINT this_daemon_is_too_old_upgrade_it CHECK (format IS NOT DISTINCT FROM 3);

CREATE INDEX signpace_events_job ON signpace_events (((job ->> 'id')::bigint));

-- The progress of an unfinished write that the platform may have executed.
ALTER TABLE signpace_jobs ADD doubt jsonb;

-- An event's own copies, once its job has passed its retention or was retried.
ALTER TABLE signpace_events ADD payload bytea, ADD reply bytea;

ALTER TABLE signpace_meta
    ADD data_key bytea, -- wrapped by the master key
    ADD in_clear boolean NOT NULL DEFAULT false; -- until what an older release stored is encrypted

-- Values are compressed before they are encrypted, so the server need not try.
ALTER TABLE signpace_jobs ALTER payload SET STORAGE EXTERNAL, ALTER reply SET STORAGE EXTERNAL;
ALTER TABLE signpace_events ALTER payload SET STORAGE EXTERNAL, ALTER reply SET STORAGE EXTERNAL;

-- What each sync has delivered. The key is a keyed hash of the row's id.
CREATE TABLE signpace_ledger (sync text NOT NULL, session text NOT NULL, key bytea NOT NULL, data bytea NOT NULL,
    PRIMARY KEY (sync, session, key));

-- The failures that need attention: those whose last action is no dismissal.
DROP INDEX signpace_jobs_failed;
CREATE INDEX signpace_jobs_failed ON signpace_jobs (app, finished_at, id) WHERE state = 'failed' AND finished_at IS NOT NULL
    AND coalesce(encode(actions, 'escape'), '') !~ '"Name":"(dismiss|supersede)","By":"[^"]*"}]$';
