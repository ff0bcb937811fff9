package config

import (
	"math"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/util/pattern"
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
	Idempotent    map[string]bool     // by method, only where set
	Ordering      map[string]Ordering // likewise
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
		app.Ping = n.get("ping").text(traits.Ping)
		if n.get("ping").isSet() {
			app.checkPing(n)
		}
		c.Apps[app.Name] = app
	}
	if len(c.Apps) == 0 {
		apps.warn("there are none, so nothing can be called; add an [apps.NAME] table")
	}
}

// IsIdempotent reports whether a method is idempotent: calling it twice is harmless.
// c is the app's client.
func (a App) IsIdempotent(c *client.Client, method string) bool {
	if key, found := pattern.FindMethod(a.Idempotent, method); found {
		return a.Idempotent[key]
	}
	return c.IsRead(method)
}

// CanonicalMethod returns the name under which a method is queued and limited. For
// a method with limits of its own, that is the name of its table in the configuration.
func (a App) CanonicalMethod(method string) string {
	if key, found := pattern.FindMethod(a.Limits.Methods, method); found {
		return key
	}
	return pattern.CanonicalMethod(method)
}

func (a App) checkPing(n *node) {
	c := checkClient(n, a.Client)
	if c == nil {
		return
	}
	if err := c.Check(client.Call{Method: a.Ping}); err != nil {
		n.get("ping").fail("%v", err)
	} else if !a.IsIdempotent(c, a.Ping) {
		n.get("ping").fail("%s is not a read; name a method that changes nothing", a.Ping)
	}
}

// isKnown reports whether the platform exists. A misspelt platform is one problem,
// so the checks that depend on the platform are skipped.
func isKnown(traits client.Traits) bool { return traits.Title != "" }

func readLimits(app *node, traits client.Traits) limiter.Config {
	var limits limiter.Config
	rate := app.get("rate")
	safeRate := limiter.Rate{Calls: traits.CallsPerSecond, Per: time.Second}
	limits.Rate = read(rate, safeRate, limiter.ParseRate)
	if exceeds(limits.Rate, safeRate) {
		rate.warn("%s is above the %s taken to be safe on %s; check what your app is allowed, or it may be banned", limits.Rate, safeRate, traits.Title)
	}
	limits.Concurrency = app.get("concurrency").integer(defaultConcurrency, 1, maxConcurrency)
	limits.DailyQuota = app.get("daily_quota").integer(0, 0, math.MaxInt32)
	if limits.DailyQuota > 0 && traits.RefreshInterval > 0 {
		// Reserve 1% for refreshes. For a small quota reserve 10%, up to ten calls,
		// because 1% would not be enough for two sessions or for one retry.
		limits.Reserve = min(max(limits.DailyQuota/100, min(limits.DailyQuota/10, 10), 1), limits.DailyQuota-1)
	}
	return limits
}

// exceeds reports whether rate allows more than limit. A zero Rate is unlimited.
func exceeds(rate, limit limiter.Rate) bool {
	return limit.Calls > 0 && (rate.Calls == 0 || rate.PerSecond() > limit.PerSecond())
}

func readRetry(app *node) scheduler.Retry {
	retry := scheduler.Retry{MaxAttempts: app.get("max_attempts").integer(8, 1, maxAttempts)}
	backoff := app.get("backoff")
	maxBackoff := app.get("max_backoff")
	retry.Backoff = backoff.duration(time.Second)
	retry.MaxBackoff = maxBackoff.duration(max(10*time.Minute, retry.Backoff))
	if !backoff.isSet() {
		retry.Backoff = min(retry.Backoff, retry.MaxBackoff)
	}
	if retry.MaxBackoff < retry.Backoff && !backoff.failed {
		maxBackoff.fail("%s is shorter than backoff; write %s or more", retry.MaxBackoff, retry.Backoff)
	}
	return retry
}

func readRefresh(n *node, traits client.Traits, zone *time.Location) tokens.Policy {
	schedule := n.get("schedule")
	margin := n.get("margin")
	interval := n.get("min_interval")
	scope := n.get("scope")
	policy := tokens.Policy{Margin: margin.duration(7 * day), MinInterval: time.Hour}
	if isKnown(traits) && traits.RefreshInterval == 0 {
		for _, key := range []*node{schedule, interval, scope} {
			if key.isSet() {
				key.fail("%s has no refresh call; remove it", traits.Title)
			}
		}
		return policy
	}

	nightly, _ := scheduler.ParseCron("0 3 * * *", zone) // a constant
	policy.Schedule = schedule.cron(nightly, zone)
	policy.SharedGate = scope.choice("session", "session", "app") == "app"
	policy.MinInterval = interval.duration(traits.RefreshInterval)
	switch {
	case policy.MinInterval < traits.RefreshInterval:
		interval.warn("%s is under %s's limit of one refresh in %s; keep it only for the sandbox", policy.MinInterval, traits.Title, text.Duration(traits.RefreshInterval))
	case interval.isSet() && policy.MinInterval > policy.Margin:
		interval.warn("is longer than margin, so a session may lapse before a failed refresh is tried again; shorten it")
	}
	return policy
}

func (a *App) readMethods(methods *node) {
	a.Limits.Methods = map[string]limiter.Limits{}
	a.Idempotent = map[string]bool{}
	a.Ordering = map[string]Ordering{}
	isPartOfName := func(n *node) bool { return n.isTable() && n.name != "ordering_key" }
	for _, n := range methods.tables() {
		if n.rejectUnquotedName(isPartOfName) {
			continue
		}
		if cause := findCopyMistake(n.name); cause != "" {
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
		a.readOrdering(n)
		if idempotent := n.get("idempotent"); idempotent.isSet() {
			a.Idempotent[n.name] = idempotent.boolean()
		}
	}
}
