-- An older daemon would send encrypted parameters, so it is shut out as in schema 2.
DELETE FROM signpace_daemons;
ALTER TABLE signpace_daemons DROP CONSTRAINT this_daemon_is_too_old_upgrade_it,
    ADD CONSTRAINT this_daemon_is_too_old_upgrade_it CHECK (format IS NOT DISTINCT FROM 3);

ALTER TABLE signpace_leases DROP CONSTRAINT this_daemon_is_too_old_upgrade_it;
UPDATE signpace_leases SET epoch = epoch + 1, owner = '', expires_at = '-infinity', note = NULL, format = 3;
ALTER TABLE signpace_leases ADD CONSTRAINT this_daemon_is_too_old_upgrade_it CHECK (format IS NOT DISTINCT FROM 3);

CREATE INDEX signpace_events_job ON signpace_events (((job ->> 'id')::bigint));
