package sink

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// maxLead is how far modified_at may lie after synced_at and still be trusted. It
// allows for a mistaken time zone. Each dialect's postdated says the same in SQL.
const maxLead = 24 * time.Hour

func isPostdated(r Record) bool { return r.ModifiedAt.After(r.SyncedAt.Add(maxLead)) }

// isStale reports whether the stored version must stay when another one arrives.
// If either has a date that cannot be trusted, the one that was read later wins.
func isStale(arriving, stored Record) bool {
	switch {
	case (isPostdated(arriving) || isPostdated(stored)) && !arriving.SyncedAt.Equal(stored.SyncedAt):
		return arriving.SyncedAt.Before(stored.SyncedAt)
	case isPostdated(arriving) != isPostdated(stored):
		return isPostdated(arriving)
	}
	return !arriving.ModifiedAt.IsZero() && arriving.ModifiedAt.Before(stored.ModifiedAt)
}

// versionSQL holds the SQL for the two times of one version.
type versionSQL struct{ modified, synced string }

func columnsOf(table string) versionSQL {
	return versionSQL{modified: table + ".modified_at", synced: table + ".synced_at"}
}

// staleSQL is [isStale] as a condition that is never null. postdated is the format
// of [isPostdated], with a %s for modified_at and one for synced_at.
func staleSQL(arriving, stored versionSQL, postdated string) string {
	isPostdated := func(v versionSQL) string {
		return "((" + fmt.Sprintf(postdated, v.modified, v.synced) + ") IS TRUE)"
	}
	return fmt.Sprintf(`(CASE
		WHEN (%[1]s OR %[2]s) AND %[3]s <> %[4]s THEN %[3]s < %[4]s
		WHEN %[1]s <> %[2]s THEN %[1]s
		ELSE (%[5]s < %[6]s) IS TRUE END)`,
		isPostdated(arriving), isPostdated(stored), arriving.synced, stored.synced, arriving.modified, stored.modified)
}

// An upsertClause makes an INSERT replace the columns and the two times of an older version.
type upsertClause func(l layout, key, columns []string) string

// assignments formats each column, and then modified_at and synced_at.
func assignments(columns []string, format func(column string) string) string {
	all := slices.Concat(columns, []string{"modified_at", "synced_at"})
	for i, column := range all {
		all[i] = column + " = " + format(column)
	}
	return strings.Join(all, ", ")
}

// onConflict is the upsert of PostgreSQL and SQLite. They call the table "stored",
// because its own name may be "excluded".
func onConflict(postdated string) upsertClause {
	stale := staleSQL(columnsOf("excluded"), columnsOf("stored"), postdated)
	return func(l layout, key, columns []string) string {
		set := assignments(columns, func(column string) string { return "excluded." + column })
		return "ON CONFLICT (" + strings.Join(key, ", ") + ") DO UPDATE SET " + set + l.clearMark() +
			" WHERE NOT (" + l.unmarked("stored.") + " AND " + stale + ")"
	}
}

// onDuplicateKey is the upsert of MySQL. Each assignment sees those before it. In this
// order that is harmless: a version is not stale once its modified_at is stored, and
// the mark goes last.
func onDuplicateKey(postdated string) upsertClause {
	arriving := versionSQL{modified: "VALUES(modified_at)", synced: "VALUES(synced_at)"}
	stored := versionSQL{modified: "modified_at", synced: "synced_at"}
	stale := staleSQL(arriving, stored, postdated)
	return func(l layout, _, columns []string) string {
		return "ON DUPLICATE KEY UPDATE " + assignments(columns, func(column string) string {
			return fmt.Sprintf("IF(%s AND %s, %[3]s, VALUES(%[3]s))", l.unmarked(""), stale, column)
		}) + l.clearMark()
	}
}

// latestVersions keeps one version of each record, sorted by key. Writers
// that all lock rows in that order cannot deadlock.
func latestVersions(records []Record) []Record {
	byKey := func(a, b Record) int {
		return cmp.Or(strings.Compare(a.Session, b.Session), strings.Compare(a.ID, b.ID))
	}
	sorted := slices.Clone(records)
	slices.SortStableFunc(sorted, byKey)
	kept := sorted[:0]
	for _, r := range sorted {
		last := len(kept) - 1
		switch {
		case last < 0 || byKey(kept[last], r) != 0:
			kept = append(kept, r)
		case !isStale(r, kept[last]):
			kept[last] = r
		}
	}
	return kept
}
