// Package compat holds the tests that keep a release's promises to its users:
// programs written against it still compile, and what it stored still opens.
package compat
