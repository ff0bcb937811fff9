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
