package service

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/tokens"
)

const (
	doctorPatience = 20 * time.Second
	sessionsTried  = 10 // of each app
)

// An exam collects the checks of one subject.
type exam struct {
	subject string
	checks  []apitypes.Check
}

func (e *exam) find(name string, status apitypes.Severity, format string, args ...any) {
	e.checks = append(e.checks, apitypes.Check{Subject: e.subject, Name: name, Status: status, Message: fmt.Sprintf(format, args...)})
}

// Doctor tests the store, each app and each destination, with harmless calls.
func (s *Service) Doctor(ctx context.Context) apitypes.Diagnosis {
	ctx, cancel := context.WithTimeout(ctx, doctorPatience)
	defer cancel()
	c := s.catalog.Load()
	var (
		exams []*exam
		wg    sync.WaitGroup
	)
	examine := func(subject string, f func(*exam)) {
		e := &exam{subject: subject}
		exams = append(exams, e)
		wg.Go(func() { f(e) })
	}
	examine("store", func(e *exam) { e.outcome("writable", s.Ready(ctx), "it takes writes") })
	for _, name := range c.names {
		examine("app "+name, func(e *exam) { e.checks = s.examineApp(ctx, name) })
	}
	for _, name := range slices.Sorted(maps.Keys(c.Syncs)) {
		examine("sync "+name, func(e *exam) {
			cfg := c.Syncs[name]
			to := sink.Open(cfg.To, name, cfg.Secret)
			defer to.Close()
			e.outcome("destination", to.Check(ctx), cfg.To.String()+" takes writes")
		})
	}
	wg.Wait()

	d := apitypes.Diagnosis{Status: apitypes.OK}
	for _, e := range exams {
		d.Checks = append(d.Checks, e.checks...)
	}
	for _, check := range d.Checks {
		if check.Status != apitypes.OK && d.Status != apitypes.Critical {
			d.Status = check.Status
		}
	}
	return d
}

func (e *exam) outcome(name string, err error, good string) {
	if err != nil {
		e.find(name, apitypes.Critical, "%v", err)
	} else {
		e.find(name, apitypes.OK, "%s", good)
	}
}

func (s *Service) examineApp(ctx context.Context, name string) []apitypes.Check {
	e := &exam{subject: "app " + name}
	if s.elsewhere(ctx, name) {
		a, err := s.ask(ctx, name, question{Verb: examine})
		if err != nil {
			e.find("gateway", apitypes.Critical, "%v", err)
		}
		return append(e.checks, a.Checks...)
	}
	app, r, err := s.runningApp(name)
	var sessions []tokens.Record
	if err == nil {
		sessions, err = s.store.Sessions(ctx, app.Name, "", sessionsTried)
	}
	switch {
	case err != nil:
		e.find("gateway", apitypes.Critical, "%v", err)
		return e.checks
	case app.Ping == "":
		e.outcome("gateway", r.Client().Reach(ctx), "it accepts connections")
		e.find("signature", apitypes.Warning, "not tested, nor is the clock: no harmless method is known; name one as `ping` in [apps.%s]", app.Name)
		sessions = nil
	case !s.examineGateway(ctx, e, app, r):
		sessions = nil
	}
	if app.Client.Platform.Traits().Sessions {
		s.examineSessions(ctx, e, app, r, sessions)
	}
	return e.checks
}

// examineGateway reports whether the gateway accepts the app's signature.
func (s *Service) examineGateway(ctx context.Context, e *exam, app config.App, r *upstream.Upstream) bool {
	began := time.Now()
	res, err := r.Call(ctx, "", client.Call{Method: app.Ping})
	switch {
	case err != nil:
		e.find("gateway", apitypes.Critical, "%v", s.unsent(app.Name, "", err))
		return false
	case res.Outcome == client.Retry || res.Outcome == client.Unknown:
		e.find("gateway", apitypes.Critical, "no answer: %v; check the endpoint and the network", res.Err())
		return false
	}
	e.find("gateway", apitypes.OK, "it answered in %s", time.Since(began).Round(time.Millisecond))

	if offset := r.Client().ClockOffset(); offset.Abs() >= 5*time.Second {
		e.find("clock", apitypes.Warning, "this host is %s off the gateway's clock; calls are corrected, but check NTP", text.Duration(offset))
	} else {
		e.find("clock", apitypes.OK, "this host agrees with the gateway")
	}

	switch {
	case res.Outcome == client.OK:
		e.find("signature", apitypes.OK, "the key and secret are accepted")
	case res.BadSignature || res.Outcome == client.Blocked:
		e.find("signature", apitypes.Critical, "%v; check the key, the secret and sign_method", res.Err())
		return false
	default:
		e.find("signature", apitypes.Warning, "%s was refused for another reason: %v", app.Ping, res.Err())
	}
	return true
}

// examineSessions sends the ping with each of the given sessions, and then counts them all.
func (s *Service) examineSessions(ctx context.Context, e *exam, app config.App, r *upstream.Upstream, sessions []tokens.Record) {
	accepted := 0
	for _, session := range sessions {
		if res, err := r.Call(ctx, session.Name, client.Call{Method: app.Ping}); err == nil && res.Outcome == client.OK {
			accepted++
		}
	}
	census, err := s.store.Census(context.WithoutCancel(ctx), s.now())
	switch c := census[app.Name]; {
	case err != nil:
		e.find("sessions", apitypes.Critical, "%v", err)
	case c.Total == 0:
		e.find("sessions", apitypes.Warning, "it has none; add one with `signpace session add %s/main`", app.Name)
	case c.Expired > 0:
		e.find("sessions", apitypes.Critical, "%d of %d expired or refused; %s", c.Expired, c.Total, s.advice(app.Name))
	case c.AtRisk > 0:
		e.find("sessions", apitypes.Warning, "%d of %d at risk; `signpace session list --state at_risk` says why", c.AtRisk, c.Total)
	default:
		e.find("sessions", apitypes.OK, "%d active, of which %d were tried and accepted", c.Total, accepted)
	}
}
