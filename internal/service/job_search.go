package service

import (
	"context"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/scheduler"
)

// No index serves a search, so these limit the work for one page of results.
const (
	maxSearched   = 20_000  // jobs
	searchedBytes = 8 << 10 // of each job's payload
)

// A JobSearch selects jobs by parts of their texts, in any case. An empty field selects all.
type JobSearch struct {
	Method, Label string
	// Text may be in the id, method, label, keys, parameters, body, last error, session or seller.
	Text string
}

type sessionName struct{ app, name string }

// A jobMatcher is a JobSearch that knows which sessions its text names.
type jobMatcher struct {
	JobSearch
	sessions map[sessionName]bool
}

func (s *Service) newJobMatcher(ctx context.Context, q JobQuery) (jobMatcher, error) {
	m := jobMatcher{JobSearch: q.Search, sessions: map[sessionName]bool{}}
	if m.Text == "" {
		return m, nil
	}
	list, err := s.Sessions(ctx, SessionQuery{App: q.App, Name: m.Text})
	for _, session := range list.Sessions {
		m.sessions[sessionName{session.App, session.Name}] = true
	}
	return m, err
}

// widen makes the store return what the search looks at.
func (m jobMatcher) widen(f scheduler.Filter) scheduler.Filter {
	f.Limit = apitypes.MaxPage
	if m.Text != "" {
		f.PayloadBytes = searchedBytes
	}
	return f
}

func (m jobMatcher) matches(ctx context.Context, j *scheduler.Job) bool {
	if !containsFold(m.Method, j.Method, j.RawMethod) || !containsFold(m.Label, j.Label) {
		return false
	}
	if m.Text == "" || m.Text == j.ID.String() || m.sessions[sessionName{j.App, j.Session}] ||
		containsFold(m.Text, j.Method, j.RawMethod, j.Label, j.Key, j.OrderingKey, j.Session) {
		return true
	}
	if n := len(j.History); n > 0 && j.State != scheduler.Succeeded {
		if last := j.History[n-1]; containsFold(m.Text, last.Code+" "+say(ctx, last.Message.Load()), last.TraceID) {
			return true
		}
	}
	stored := gjson.ParseBytes(jsonutil.Unescape(j.Payload))
	return containsFold(m.Text, stored.Get("params").Raw, stored.Get("body").Raw, summarize(j.Payload))
}

// containsFold reports whether one of the texts holds part, in any case.
func containsFold(part string, texts ...string) bool {
	part = strings.ToLower(part)
	return part == "" || slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(strings.ToLower(text), part) })
}

// searchJobs returns the next page of the jobs that the filter and the query's search select.
func (s *Service) searchJobs(ctx context.Context, f scheduler.Filter, q JobQuery) (scheduler.Page, error) {
	if q.Search == (JobSearch{}) {
		return s.visibleJobs(ctx, f)
	}
	matcher, err := s.newJobMatcher(ctx, q)
	if err != nil {
		return scheduler.Page{}, err
	}
	var found scheduler.Page
	scan := matcher.widen(f)
	for range maxSearched / scan.Limit {
		page, err := s.visibleJobs(ctx, scan)
		if err != nil {
			return found, err
		}
		for _, j := range page.Jobs {
			if !matcher.matches(ctx, &j) {
				continue
			}
			if n := len(found.Jobs); n == f.Limit {
				found.Next = found.Jobs[n-1].ID
				return found, nil
			}
			found.Jobs = append(found.Jobs, j)
		}
		found.Next, scan.Before = page.Next, page.Next
		if page.Next == 0 {
			break
		}
	}
	return found, nil
}
