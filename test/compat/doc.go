// Package compat tests that the stores that a release wrote still open, and that
// imports point down.
package compat
