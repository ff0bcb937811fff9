// Package reports holds only tests. They run the queries of docs/reports.md on
// real databases that a sync has filled from the sandbox.
package reports
