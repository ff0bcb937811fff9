package dashboard

import (
	"maps"
	"slices"
)

// Patterns lists every route.
func Patterns() []string { return slices.Sorted(maps.Keys(new(dashboard).routes())) }
