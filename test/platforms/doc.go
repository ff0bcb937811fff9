// Package platforms tests the shipped descriptions end to end. A whole daemon calls
// a mock of each platform under fake time. The mocks follow the platforms' published
// rules and have their own signing code: they import neither client nor internal/platform.
package platforms
