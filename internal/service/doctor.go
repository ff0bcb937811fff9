package service

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/sales"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/tokens"
)

const (
	doctorTimeout   = 20 * time.Second
	sessionsChecked = 10 // of each app
)

// A checklist collects the checks of one subject, such as an app.
type checklist struct {
	subject string
	checks  []apitypes.Check
}

func (l *checklist) add(name string, status apitypes.Severity, format string, args ...any) {
	l.checks = append(l.checks, apitypes.Check{Subject: l.subject, Name: name, Status: status, Message: fmt.Sprintf(format, args...)})
}

// addResult adds a check that is critical if err is set.
func (l *checklist) addResult(name string, err error, success string) {
	if err != nil {
		l.add(name, apitypes.Critical, "%v", err)
		return
	}
	l.add(name, apitypes.OK, "%s", success)
}

// Doctor checks the store, each app and each destination, with harmless calls.
// It keeps to the caller's apps.
func (s *Service) Doctor(ctx context.Context) (apitypes.Diagnosis, error) {
	if err := requireRole(ctx, access.Admin); err != nil {
		return apitypes.Diagnosis{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, doctorTimeout)
	defer cancel()
	cfg := s.config.Load()
	var lists []*checklist
	var running sync.WaitGroup
	start := func(subject string, check func(*checklist)) {
		list := &checklist{subject: subject}
		lists = append(lists, list)
		running.Go(func() { check(list) })
	}
	if requireWholeStore(ctx) == nil {
		start("store", func(list *checklist) { s.checkStore(ctx, list) })
		start("configuration", func(list *checklist) { checkConfig(list, cfg.Config) })
	}
	for _, name := range cfg.appNames {
		if !canSee(ctx, name) {
			continue
		}
		start("app "+name, func(list *checklist) {
			resp, err := s.ownerOf(name).do(ctx, request{Verb: opDoctor})
			list.checks = resp.Checks
			if err != nil {
				list.add("gateway", apitypes.Critical, "%v", err)
			}
		})
	}
	for _, name := range slices.Sorted(maps.Keys(cfg.Syncs)) {
		if !canSee(ctx, cfg.Syncs[name].Request.App) || cfg.Syncs[name].Stock != nil {
			continue
		}
		start("sync "+name, func(list *checklist) {
			settings := cfg.Syncs[name]
			err := sink.Probe(ctx, settings.To, sink.Options{Sync: name, Table: settings.Table, Secret: settings.Secret, Mapper: sales.Mapper(settings)})
			list.addResult("destination", err, settings.To.String()+" takes writes")
		})
	}
	running.Wait()

	diagnosis := apitypes.Diagnosis{Status: apitypes.OK}
	for _, list := range lists {
		diagnosis.Checks = append(diagnosis.Checks, list.checks...)
	}
	for _, check := range diagnosis.Checks {
		if check.Status != apitypes.OK && diagnosis.Status != apitypes.Critical {
			diagnosis.Status = check.Status
		}
	}
	return diagnosis, nil
}

// checkConfig adds a check only for what is wrong. The configuration may have been
// read by root, or before a file's permissions changed.
func checkConfig(list *checklist, cfg *config.Config) {
	for _, path := range append([]string{cfg.Path}, cfg.Files...) {
		// With O_NONBLOCK, a named pipe does not wait for a writer.
		file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
		if err == nil {
			_ = file.Close() // nothing was written
		}
		if errors.Is(err, fs.ErrPermission) {
			list.add("readable", apitypes.Critical, "%v; the service's user must be able to read it", err)
		}
	}
	for _, warning := range cfg.Warnings {
		list.add("settings", apitypes.Warning, "%s", warning)
	}
}

func (s *Service) checkApp(ctx context.Context, name string) []apitypes.Check {
	list := &checklist{subject: "app " + name}
	app, up, err := s.runningApp(name)
	var sessions []tokens.Record
	if err == nil {
		sessions, err = s.store.Sessions(ctx, app.Name, "", sessionsChecked)
	}
	switch {
	case err != nil:
		list.add("gateway", apitypes.Critical, "%v", err)
		return list.checks
	case app.Engine.HasHostPerSession() && (app.Ping == "" || len(sessions) == 0):
		list.add("gateway", apitypes.Warning, "not tested: each shop has its own host, so the test needs a session and a `ping`")
		sessions = nil
	case app.Ping == "":
		list.addResult("gateway", up.Reach(ctx), "it accepts connections")
		list.add("signature", apitypes.Warning, "not tested, nor is the clock, which is normal: %s has no known harmless method; "+
			"to test both, name a read as `ping` in [apps.%s]", app.Platform.Title, app.Name)
		sessions = nil
	case !s.checkPlatform(ctx, list, app, up, sessions):
		sessions = nil
	}
	if app.HasSessions() {
		s.checkSessions(ctx, list, app, up, sessions)
	}
	return list.checks
}

// checkPlatform reports whether the platform accepts the app's signature.
func (s *Service) checkPlatform(ctx context.Context, list *checklist, app config.App, up *upstream.Upstream, sessions []tokens.Record) bool {
	// Some platforms refuse even their ping without a session.
	var session string
	isActive := func(r tokens.Record) bool { return r.State(s.now()) != tokens.Expired }
	if i := slices.IndexFunc(sessions, isActive); i >= 0 {
		session = sessions[i].Name
	}
	began := time.Now()
	res, err := up.Call(ctx, session, platform.Call{Method: app.Ping})
	switch {
	case err != nil:
		list.add("gateway", apitypes.Critical, "%v", s.notSentError(app.Name, session, err))
		return false
	case res.Outcome == platform.Retry || res.Outcome == platform.Unknown:
		list.add("gateway", apitypes.Critical, "no answer: %v; check the endpoint and the network", res.Err())
		return false
	}
	list.add("gateway", apitypes.OK, "it answered in %s", time.Since(began).Round(time.Millisecond))

	if offset := up.ClockOffset(); offset.Abs() >= 5*time.Second {
		list.add("clock", apitypes.Warning, "this host is %s off the platform's clock; calls are corrected, but check NTP", text.Duration(offset))
	} else {
		list.add("clock", apitypes.OK, "this host agrees with the platform")
	}

	switch {
	case res.Outcome == platform.OK, res.Outcome == platform.Session: // checkSessions reports a refused token
		list.add("signature", apitypes.OK, "the key and secret are accepted")
	case res.BadSignature || res.Outcome == platform.Blocked:
		list.add("signature", apitypes.Critical, "%v; check the key, the secret and sign_method", res.Err())
		return false
	default:
		list.add("signature", apitypes.Warning, "%s was refused for another reason: %v", app.Ping, res.Err())
	}
	return true
}

// checkSessions sends the ping with each of the given sessions, and then counts
// all sessions of the app.
func (s *Service) checkSessions(ctx context.Context, list *checklist, app config.App, up *upstream.Upstream, sessions []tokens.Record) {
	accepted := 0
	for _, session := range sessions {
		res, err := up.Call(ctx, session.Name, platform.Call{Method: app.Ping})
		if err == nil && res.Outcome == platform.OK {
			accepted++
		}
	}
	byApp, err := s.store.CountSessions(context.WithoutCancel(ctx), s.now())
	counts := byApp[app.Name]
	switch {
	case err != nil:
		list.add("sessions", apitypes.Critical, "%v", err)
	case counts.Total == 0:
		add := "add one with `signpace session add " + app.Name + "/main`"
		list.add("sessions", apitypes.Warning, "%s", message.Clauses(message.Phrase("it has none"), message.Phrase(add), s.readyLinkHint(app.Name, "main")))
	case counts.Expired > 0:
		list.add("sessions", apitypes.Critical, "%d of %d expired or refused; %s", counts.Expired, counts.Total, s.advice(app.Name, "NAME"))
	case counts.AtRisk > 0:
		list.add("sessions", apitypes.Warning, "%d of %d at risk; `signpace session list --state at_risk` says why", counts.AtRisk, counts.Total)
	case app.Ping == "":
		list.add("sessions", apitypes.OK, "%d active", counts.Total)
	default:
		list.add("sessions", apitypes.OK, "%d active, of which %d were tried and accepted", counts.Total, accepted)
	}
}

func (s *Service) checkStore(ctx context.Context, list *checklist) {
	list.addResult("writable", s.Ready(ctx), "it takes writes")
	if damaged := s.damagedReplies(); len(damaged) > 0 {
		list.add("replies", apitypes.Critical, "some are damaged, first that of job %s; check the disk, then run `signpace compact` to discard them", damaged[0])
	}
}
