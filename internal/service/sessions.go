package service

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/tokens"
)

// Session returns one session.
func (s *Service) Session(ctx context.Context, app, name string) (apitypes.Session, error) {
	if err := requireApp(ctx, access.Read, app); err != nil {
		return apitypes.Session{}, err
	}
	record, err := s.store.Session(ctx, app, name)
	if errors.Is(err, tokens.ErrNoSession) {
		if _, err := s.app(app); err != nil {
			return apitypes.Session{}, err
		}
		return apitypes.Session{}, noSessionError(app, name)
	}
	return s.sessionView(ctx, record), err
}

// A SessionQuery selects sessions. An empty field, and a Limit of 0, select all.
type SessionQuery struct {
	App, State string
	Name       string // a part of the session's or the seller's name, in any case
	Cursor     string
	Limit      int
}

// Sessions lists sessions by app and name.
func (s *Service) Sessions(ctx context.Context, q SessionQuery) (apitypes.Sessions, error) {
	list := apitypes.Sessions{Sessions: []apitypes.Session{}}
	if err := requireOptionalApp(ctx, access.Read, q.App); err != nil {
		return list, err
	}
	if !slices.Contains([]tokens.State{"", tokens.Active, tokens.AtRisk, tokens.Expired}, tokens.State(q.State)) {
		return list, invalid("state", quote(q.State)+" is not one of active, at_risk, expired")
	}
	cursor, err := base64.RawURLEncoding.DecodeString(q.Cursor)
	fromApp, after, ok := strings.Cut(string(cursor), "/")
	if err != nil || !ok && q.Cursor != "" {
		return list, invalid("cursor", "is not the next_cursor of a page")
	}
	counts, err := s.store.CountSessions(ctx, s.now())
	if err != nil {
		return list, err
	}
	for _, app := range slices.Sorted(maps.Keys(counts)) {
		if app < fromApp || q.App != "" && q.App != app || !canSee(ctx, app) {
			continue
		}
		if app > fromApp {
			after = ""
		}
		if err := s.appendSessions(ctx, &list, s.sessionPages(app, counts[app], q), after, q); err != nil || list.NextCursor != "" {
			return list, err
		}
	}
	return list, nil
}

// A sessionPager returns the next sessions by name, and none at the end.
type sessionPager func(ctx context.Context, after string) ([]tokens.Record, error)

// sessionPages reads the sessions of an app that may match. The store has an
// index of the sessions that are not active, so these are found without a full scan.
func (s *Service) sessionPages(app string, counts tokens.SessionCounts, q SessionQuery) sessionPager {
	size := apitypes.MaxPage
	if q.Limit > 0 && q.Name == "" {
		size = min(q.Limit, apitypes.MaxPage) + 1
	}
	unhealthy := counts.AtRisk + counts.Expired
	if q.State == "" || q.State == string(tokens.Active) || unhealthy > 10*apitypes.MaxPage {
		return func(ctx context.Context, after string) ([]tokens.Record, error) {
			return s.store.Sessions(ctx, app, after, size)
		}
	}
	return func(ctx context.Context, after string) ([]tokens.Record, error) {
		page, err := s.store.FirstSessions(ctx, app, tokens.ByTrouble, unhealthy)
		unhealthy = 0
		slices.SortFunc(page, func(a, b tokens.Record) int { return strings.Compare(a.Name, b.Name) })
		return slices.DeleteFunc(page, func(r tokens.Record) bool { return r.Name <= after }), err
	}
}

func (s *Service) appendSessions(ctx context.Context, list *apitypes.Sessions, next sessionPager, after string, q SessionQuery) error {
	for {
		page, err := next(ctx, after)
		if err != nil || len(page) == 0 {
			return err
		}
		for _, record := range page {
			if !containsFold(q.Name, record.Name, cmp.Or(record.SellerName, record.SellerID)) {
				continue
			}
			view := s.sessionView(ctx, record)
			if q.State != "" && q.State != view.State {
				continue
			}
			if n := len(list.Sessions); n > 0 && n == q.Limit {
				last := list.Sessions[n-1]
				list.NextCursor = base64.RawURLEncoding.EncodeToString([]byte(last.App + "/" + last.Name))
				return nil
			}
			list.Sessions = append(list.Sessions, view)
		}
		after = page[len(page)-1].Name
	}
}

// SessionsByTimeLeft lists the limit sessions that most need attention: the
// expired sessions, then those with the least time left. An empty app selects all.
func (s *Service) SessionsByTimeLeft(ctx context.Context, app string, limit int) ([]apitypes.Session, error) {
	if err := requireOptionalApp(ctx, access.Read, app); err != nil {
		return nil, err
	}
	var records []tokens.Record
	for _, name := range s.config.Load().appNames {
		if app != "" && app != name || !canSee(ctx, name) {
			continue
		}
		first, err := s.firstToEnd(ctx, name, limit)
		if err != nil {
			return nil, err
		}
		records = append(records, first...)
	}
	slices.SortStableFunc(records, byEnd)
	views := make([]apitypes.Session, min(len(records), limit))
	for i := range views {
		views[i] = s.sessionView(ctx, records[i])
	}
	return views, nil
}

// firstToEnd returns the limit sessions of an app that end first. The index is by TroubleAt,
// which is never after a session's end, so it is read until no later entry can end sooner.
func (s *Service) firstToEnd(ctx context.Context, app string, limit int) ([]tokens.Record, error) {
	var records []tokens.Record
	for size := 2 * limit; size > 0; size *= 8 {
		var err error
		if records, err = s.store.FirstSessions(ctx, app, tokens.ByTrouble, size); err != nil {
			return nil, err
		}
		if len(records) < size {
			break
		}
		unreadFrom := records[size-1].TroubleAt().Unix()
		slices.SortStableFunc(records, byEnd)
		if endOf(records[limit-1]) <= unreadFrom {
			return records[:limit], nil
		}
	}
	// Sessions with an unknown expiry are not in that index.
	for after := ""; len(records) < limit; {
		page, err := s.store.Sessions(ctx, app, after, limit)
		if err != nil || len(page) == 0 {
			return records, err
		}
		after = page[len(page)-1].Name
		records = append(records, slices.DeleteFunc(page, func(r tokens.Record) bool { return !r.TroubleAt().IsZero() })...)
	}
	slices.SortStableFunc(records, byEnd)
	return records[:limit], nil
}

func byEnd(a, b tokens.Record) int { return cmp.Compare(endOf(a), endOf(b)) }

func endOf(r tokens.Record) int64 {
	switch {
	case r.Unusable():
		return 0
	case r.ExpiresAt.IsZero():
		return math.MaxInt64
	}
	return r.ExpiresAt.Unix()
}

// shortLivedSessions names the app's active sessions that one failed refresh would
// let expire. It reads only the sessions that expire first, so its cost is bounded.
func (s *Service) shortLivedSessions(ctx context.Context, app apitypes.App) []string {
	const activeRead, maxUnhealthyRead = 20, 200
	settings := s.config.Load().Apps[app.Name]
	if settings.Refresh.Schedule == nil || app.Sessions.Active == 0 {
		return nil
	}
	// The sessions that are not active come first in this order.
	limit := min(app.Sessions.AtRisk+app.Sessions.Expired, maxUnhealthyRead) + activeRead
	records, _ := s.store.FirstSessions(ctx, app.Name, tokens.ByTrouble, limit) // a failing store has its own condition
	var names []string
	for _, r := range records {
		if r.State(s.now()) == tokens.Active && settings.Refresh.ShortLived(r, settings.Engine.Timeout) {
			names = append(names, r.Name)
		}
	}
	return names
}
