package platform

import (
	"slices"

	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// dependentKeys are the keys of a list that have an effect only beside another one.
var dependentKeys = []struct {
	keys  []string
	needs string
	isMet func(source.Source) bool
}{
	{[]string{"page_param", "first_page"}, `paging = "page"`, pagedBy(source.ByPage)},
	{[]string{"offset_param"}, `paging = "offset"`, pagedBy(source.ByOffset)},
	{[]string{"cursor_param", "cursor", "first_cursor", "last_cursor"}, `paging = "cursor"`, pagedBy(source.ByCursor)},
	{[]string{"next_url"}, `paging = "url"`, pagedBy(source.ByURL)},
	{[]string{"size_param"}, `a paging other than "none"`, func(s source.Source) bool { return s.Paging != source.Unpaged }},
	{[]string{"total_on_first_page"}, "total", func(s source.Source) bool { return len(s.Total) > 0 }},
	{[]string{"time_format", "max_window", "window_in", "changes_for"}, "start_param and end_param", func(s source.Source) bool { return s.StartParam+s.EndParam != "" }},
}

func pagedBy(paging source.Paging) func(source.Source) bool {
	// A paging that is missing has its own error.
	return func(s source.Source) bool { return s.Paging == paging || s.Paging == "" }
}

// ReportIgnoredKeys reports each key of the table n that none of the sources uses.
func ReportIgnoredKeys(n *tomldoc.Node, sources []source.Source, report func(key *tomldoc.Node, format string, args ...any)) {
	for _, group := range dependentKeys {
		for _, name := range group.keys {
			if key := n.Find(name); key != nil && !slices.ContainsFunc(sources, group.isMet) {
				report(key, "has no effect without %s; remove it", group.needs)
			}
		}
	}
}
