package server

// IdleTimeout is how long the server keeps an idle connection.
const IdleTimeout = idleTimeout

func allRoutes() (routes []route) {
	for _, group := range new(server).routeGroups() {
		routes = append(routes, group.routes...)
	}
	return routes
}

// Patterns lists every route.
func Patterns() []string {
	var patterns []string
	for _, r := range allRoutes() {
		patterns = append(patterns, r.pattern)
	}
	return patterns
}
