package storetest

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/tokens"
)

func (s suite) put(records ...tokens.Record) {
	for _, r := range records {
		if r.Aliases == nil {
			r.Aliases = []string{tokens.Alias(r.App, r.Name)}
		}
		checkEqual(s, "changed session", must(s.db.ChangeSession(s.Context(), r.App, r.Name, func(old *tokens.Record) error {
			*old = r
			return nil
		})), r)
	}
}

func (s suite) changeSession() {
	ctx := s.Context()
	refusal := errors.New("no")
	var passed tokens.Record
	_, err := s.db.ChangeSession(ctx, "a", "店", func(r *tokens.Record) error {
		passed = *r
		return refusal
	})
	s.wantError(err, refusal)
	checkEqual(s, "new session", passed, tokens.Record{App: "a", Name: "店"})
	_, err = s.db.Session(ctx, "a", "店")
	s.wantError(err, tokens.ErrNoSession)

	want := tokens.Record{
		App:         "a",
		Name:        "店",
		Ciphertext:  []byte{0, 255},
		Version:     1 << 52,
		Aliases:     []string{"first", "new"},
		Refreshable: true,
		ImportedAt:  at(1),
		RefreshedAt: at(2),
		ExpiresAt:   at(3),
		TriedAt:     at(4),
		NotBefore:   at(5),
		DueAt:       at(6),
		RiskAt:      at(7),
		Refused:     true,
		Dead:        true,
		LastError:   "过期",

		SellerID:        "42",
		ValueDigests:    map[string]string{"shop": "d1", "region": "d2"},
		SellerName:      "旗舰店",
		AuthorizedUntil: at(8),
	}
	s.put(tokens.Record{App: "a", Name: "店", Aliases: []string{"old"}}, want)
	concurrently(func() {
		must(s.db.ChangeSession(ctx, "a", "店", func(r *tokens.Record) error {
			r.Failures++
			return nil
		}))
	})
	want.Failures = 8
	checkEqual(s, "session", must(s.db.Session(ctx, "a", "店")), want)
	checkEqual(s, "name by alias", must(s.db.SessionByAlias(ctx, "new")), "店")

	s.noError(s.db.RemoveSession(ctx, "a", "店"))
	s.wantError(s.db.RemoveSession(ctx, "a", "店"), tokens.ErrNoSession)
	for _, alias := range []string{"old", "new"} {
		_, err = s.db.SessionByAlias(ctx, alias)
		s.wantError(err, tokens.ErrNoSession)
	}
}

func (s suite) sessions() {
	ctx := s.Context()
	s.put(
		tokens.Record{App: "a", Name: "x", DueAt: at(0)},
		tokens.Record{App: "a", Name: "x", DueAt: at(3), ExpiresAt: at(5)},
		tokens.Record{App: "a", Name: "xy", DueAt: at(2), RiskAt: at(4), ExpiresAt: at(9)},
		tokens.Record{App: "a", Name: "y", Refused: true},
		tokens.Record{App: "a", Name: "z"},
		tokens.Record{App: "ab", Name: "other", DueAt: at(1), Refused: true},
	)
	names := func(records []tokens.Record, err error) (names []string) {
		for _, r := range must(records, err) {
			names = append(names, r.Name)
		}
		return names
	}
	checkEqual(s, "first page", names(s.db.Sessions(ctx, "a", "", 2)), []string{"x", "xy"})
	checkEqual(s, "after x", names(s.db.Sessions(ctx, "a", "x", 9)), []string{"xy", "y", "z"})
	checkEqual(s, "by due", names(s.db.FirstSessions(ctx, "a", tokens.ByDue, 9)), []string{"xy", "x"})
	checkEqual(s, "first due", names(s.db.FirstSessions(ctx, "a", tokens.ByDue, 1)), []string{"xy"})
	checkEqual(s, "by trouble", names(s.db.FirstSessions(ctx, "a", tokens.ByTrouble, 9)), []string{"y", "xy", "x"})
}

func (s suite) sessionCounts() {
	s.put(
		tokens.Record{App: "a", Name: "fine", ExpiresAt: at(500)},
		tokens.Record{App: "a", Name: "risky", RiskAt: at(-1), ExpiresAt: at(100)},
		tokens.Record{App: "a", Name: "expiring", RiskAt: at(-1), ExpiresAt: at(5)},
		tokens.Record{App: "a", Name: "ended", ExpiresAt: epoch},
		tokens.Record{App: "a", Name: "refused", Refused: true, ExpiresAt: at(1)},
		tokens.Record{App: "b", Name: "endless"},
	)
	checkEqual(s, "census", must(s.db.CountSessions(s.Context(), epoch)), map[string]tokens.SessionCounts{
		"a": {Total: 5, AtRisk: 2, Expiring: 1, Expired: 2, NextExpiry: at(5)},
		"b": {Total: 1},
	})
}

func (s suite) cooldowns() {
	ctx := s.Context()
	x := []string{"x"}
	xy := []string{"x", "y"}
	y := []string{"y"}
	// The store's own clock keeps running, so waits are rounded to hours.
	hours := func(d time.Duration, err error) int { return int(must(d, err).Round(time.Hour).Hours()) }
	checkEqual(s, "first refresh", must(s.db.StartCooldown(ctx, x, time.Hour, 2*time.Hour)), 0)
	checkEqual(s, "wait", hours(s.db.CooldownLeft(ctx, xy, time.Hour)), 3)
	checkEqual(s, "wait at a longer interval", hours(s.db.CooldownLeft(ctx, x, 5*time.Hour)), 7)
	checkEqual(s, "second refresh", hours(s.db.StartCooldown(ctx, xy, time.Hour, 0)), 3)
	checkEqual(s, "a refused refresh starts no cooldown", must(s.db.CooldownLeft(ctx, y, time.Hour)), 0)

	s.noError(s.db.RestartCooldown(ctx, xy, 0))
	s.noError(s.db.PruneCooldowns(ctx, time.Hour))
	checkEqual(s, "wait after the refresh", hours(s.db.CooldownLeft(ctx, xy, time.Hour)), 1)
	s.noError(s.db.RestartCooldown(ctx, x, -time.Hour))
	checkEqual(s, "wait after a cancelled cooldown", must(s.db.CooldownLeft(ctx, x, time.Hour)), 0)

	s.noError(s.db.RestartCooldown(ctx, x, time.Hour))
	s.noError(s.db.PruneCooldowns(ctx, -time.Minute))
	checkEqual(s, "pruned cooldown", must(s.db.CooldownLeft(ctx, y, time.Hour)), 0)
	checkEqual(s, "a cooldown within its extra time is kept", hours(s.db.CooldownLeft(ctx, x, time.Hour)), 2)
}

func (s suite) cooldownRace() {
	var refreshes atomic.Int64
	concurrently(func() {
		if must(s.db.StartCooldown(s.Context(), []string{"x", "y"}, time.Hour, 0)) == 0 {
			refreshes.Add(1)
		}
	})
	checkEqual(s, "refreshes", refreshes.Load(), 1)
}
