package compat_test

import "testing"

func TestFormat3OpensWithItsKey(t *testing.T) {
	checkFormat2(t, openWithKeys(t, copyOfStore(t, "format-3"), keysOf(t, "3")))
}

func TestSchema3OpensIntact(t *testing.T) {
	url, db := loadDump(t, "postgres-3")
	// The file does not count as restored, so the database must not either.
	execute(t, db, `UPDATE signpace_mark SET jobs = 'signpace_jobs'::regclass, xid = txid_current() % 4294967296`)
	keys := keysOf(t, "3")
	file := openWithKeys(t, copyOfStore(t, "format-3"), keys)
	database := openDatabaseWithKeys(t, url, keys)
	wantSameRecords(t, file, database)
	wantValues(t, database, privateValues(t, file), false)
}
