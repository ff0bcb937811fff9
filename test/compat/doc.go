// Package compat tests backward compatibility: programs written for a release
// still compile, and the stores that a release wrote still open.
package compat
