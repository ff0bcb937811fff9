package config

import (
	"math"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

const (
	defaultConcurrency = 16
	maxConcurrency     = 10_000
	maxAttempts        = 1_000_000
)

// An App is one key and secret on one platform, and how it may be called.
type App struct {
	Name          string
	Client        client.Config // accepted by client.New
	Limits        limiter.Config
	Retry         scheduler.Retry
	Refresh       tokens.Policy
	Idempotent    map[string]bool // by method, only where set
	MaxQueued     int
	Ping          string // a harmless method that takes no parameters, or ""
	GatewaySecret string // signs the calls to /gateway/NAME, which is off without it
}

func (c *Config) readApps(apps *node) {
	c.Apps = map[string]App{}
	for _, n := range apps.tables() {
		if err := text.CheckName(n.name); err != nil {
			n.fail("%v", err)
		}
		app := App{Name: n.name, Client: readClient(n), Retry: readRetry(n)}
		traits := app.Client.Platform.Traits()
		app.Limits = readLimits(n, traits)
		app.Refresh = readRefresh(n.get("refresh"), traits, c.Timezone)
		app.readMethods(n.get("methods"))
		app.MaxQueued = n.get("max_queued").integer(5_000_000, 1, math.MaxInt32)
		app.GatewaySecret = n.secret("gateway_secret")
		if app.Ping = n.get("ping").text(traits.Ping); n.get("ping").isSet() {
			app.checkPing(n)
		}
		c.Apps[app.Name] = app
	}
	if len(c.Apps) == 0 {
		apps.warn("there are none, so nothing can be called; add an [apps.NAME] table")
	}
}

// Repeatable reports whether calling a method twice is harmless. c is the app's client.
func (a App) Repeatable(c *client.Client, method string) bool {
	if idempotent, set := a.Idempotent[method]; set {
		return idempotent
	}
	return c.IsRead(method)
}

func (a App) checkPing(n *node) {
	c := checkClient(n, a.Client)
	if c == nil {
		return
	}
	if err := c.Check(client.Call{Method: a.Ping}); err != nil {
		n.get("ping").fail("%v", err)
	} else if !a.Repeatable(c, a.Ping) {
		n.get("ping").fail("%s is not a read; name a method that changes nothing", a.Ping)
	}
}

// isKnown tells a real platform from a misspelt one, about which nothing more
// should be said.
func isKnown(traits client.Traits) bool { return traits.Title != "" }

func readLimits(app *node, traits client.Traits) limiter.Config {
	var l limiter.Config
	rate, usual := app.get("rate"), limiter.Rate{Calls: traits.CallsPerSecond, Per: time.Second}
	l.Rate = read(rate, usual, limiter.ParseRate)
	if exceeds(l.Rate, usual) {
		rate.warn("%s is above the %s taken to be safe on %s; check what your app is allowed, or it may be banned", l.Rate, usual, traits.Title)
	}
	l.Concurrency = app.get("concurrency").integer(defaultConcurrency, 1, maxConcurrency)
	l.DailyQuota = app.get("daily_quota").integer(0, 0, math.MaxInt32)
	if l.DailyQuota > 0 && traits.RefreshInterval > 0 {
		// A hundredth of a small quota would not serve two sessions, or one retry.
		l.Reserve = min(max(l.DailyQuota/100, min(l.DailyQuota/10, 10), 1), l.DailyQuota-1)
	}
	return l
}

// exceeds reports whether rate allows more than limit. A zero Rate is unlimited.
func exceeds(rate, limit limiter.Rate) bool {
	return limit.Calls > 0 && (rate.Calls == 0 || rate.PerSecond() > limit.PerSecond())
}

func readRetry(app *node) scheduler.Retry {
	r := scheduler.Retry{MaxAttempts: app.get("max_attempts").integer(8, 1, maxAttempts)}
	first, most := app.get("backoff"), app.get("max_backoff")
	r.Backoff = first.duration(time.Second)
	r.MaxBackoff = most.duration(max(10*time.Minute, r.Backoff))
	if !first.isSet() {
		r.Backoff = min(r.Backoff, r.MaxBackoff)
	}
	if r.MaxBackoff < r.Backoff && !first.failed {
		most.fail("%s is shorter than backoff; write %s or more", r.MaxBackoff, r.Backoff)
	}
	return r
}

func readRefresh(n *node, traits client.Traits, zone *time.Location) tokens.Policy {
	schedule, margin, interval, scope := n.get("schedule"), n.get("margin"), n.get("min_interval"), n.get("scope")
	p := tokens.Policy{Margin: margin.duration(7 * day), MinInterval: time.Hour}
	if isKnown(traits) && traits.RefreshInterval == 0 {
		for _, key := range []*node{schedule, interval, scope} {
			if key.isSet() {
				key.fail("%s has no refresh call; remove it", traits.Title)
			}
		}
		return p
	}

	nightly, _ := scheduler.ParseCron("0 3 * * *", zone) // a constant
	p.Schedule = schedule.cron(nightly, zone)
	p.SharedGate = scope.choice("session", "session", "app") == "app"
	p.MinInterval = interval.duration(traits.RefreshInterval)
	switch {
	case p.MinInterval < traits.RefreshInterval:
		interval.warn("%s is under %s's limit of one refresh in %s; keep it only for the sandbox", p.MinInterval, traits.Title, text.Duration(traits.RefreshInterval))
	case interval.isSet() && p.MinInterval > p.Margin:
		interval.warn("is longer than margin, so a session may lapse before a failed refresh is tried again; shorten it")
	}
	return p
}

func (a *App) readMethods(methods *node) {
	a.Limits.Methods, a.Idempotent = map[string]limiter.Limits{}, map[string]bool{}
	for _, n := range methods.tables() {
		if n.unquotedName((*node).isTable) {
			continue
		}
		if cause := damage(n.name); cause != "" {
			n.fail("the name has %s; type it again", cause)
		}
		rate := n.get("rate")
		limits := limiter.Limits{
			Rate:        read(rate, limiter.Rate{}, limiter.ParseRate),
			Concurrency: n.get("concurrency").integer(0, 1, maxConcurrency),
		}
		if limits != (limiter.Limits{}) {
			a.Limits.Methods[n.name] = limits
		}
		if rate.isSet() && exceeds(limits.Rate, a.Limits.Rate) {
			rate.warn("%s is above the app's rate of %s, which still applies", limits.Rate, a.Limits.Rate)
		}
		if idempotent := n.get("idempotent"); idempotent.isSet() {
			a.Idempotent[n.name] = idempotent.boolean()
		}
	}
}
