package config

import (
	"cmp"
	"math"
	"time"

	"github.com/signpace/signpace/internal/gateway"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/readback"
	"github.com/signpace/signpace/internal/util/pattern"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/internal/util/tomldoc"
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
	Name string
	// AliasScope is as in tokens.Config. It is not in the file: the daemon reads it from the store.
	AliasScope string
	// PlatformName is a built-in platform's name, or "file:" and the name of a file.
	PlatformName string
	Platform     *platform.Description
	Engine       *platform.App // checks and signs the app's calls
	// Connection is not in the file either: the daemon sets it.
	Connection    platform.Connection
	Limits        limiter.Config
	Retry         scheduler.Retry
	Refresh       tokens.Policy
	Idempotent    map[string]bool     // by method, only where set
	Ordering      map[string]Ordering // likewise
	MaxQueued     int
	Ping          string // a harmless method that takes no parameters, or ""
	GatewaySecret string // signs the calls to /gateway/NAME, which is off without it

	verify map[string]*readback.Rule // by method, only where set
}

func (c *Config) readApps(apps *tomldoc.Node) {
	c.Apps = map[string]App{}
	files := descriptionFiles{}
	for _, n := range apps.Tables() {
		checkTableName(n)
		app := App{Name: n.Name, Retry: readRetry(n)}
		app.PlatformName, app.Platform = readPlatform(n, files)
		app.readEngine(n, c.PublicURL)
		app.Platform = cmp.Or(app.Platform, unknownPlatform)
		app.readRefresh(n.Get("refresh"), c.Timezone)
		app.readLimits(n)
		app.readMethods(n.Get("methods"))
		app.MaxQueued = n.Get("max_queued").Integer(5_000_000, 1, math.MaxInt32)
		app.GatewaySecret = readSecret(n, "gateway_secret")
		if app.GatewaySecret != "" && app.isKnown() && !gateway.Supports(app.Platform) {
			n.Get("gateway_secret").Fail("%s has no drop-in gateway; remove it", app.Platform.Title)
		}
		app.Ping = n.Get("ping").Text(app.Platform.Ping)
		if n.Get("ping").IsSet() {
			app.checkPing(n)
		}
		c.Apps[app.Name] = app
	}
	if len(c.Apps) == 0 {
		apps.Warn("there are none, so nothing can be called; add an [apps.NAME] table")
	}
}

// IsIdempotent reports whether a method is idempotent: calling it twice is harmless.
func (a *App) IsIdempotent(method string) bool {
	if key, found := findMethod(a, a.Idempotent, method); found {
		return a.Idempotent[key]
	}
	return a.Platform.IsRead(method)
}

// ForbidsResend reports whether the configuration says that a method is not idempotent.
func (a *App) ForbidsResend(method string) bool {
	key, found := findMethod(a, a.Idempotent, method)
	return found && !a.Idempotent[key]
}

// CanonicalMethod returns the name under which a method is queued and limited. For
// a method with limits of its own, that is the name of its table in the configuration.
func (a *App) CanonicalMethod(method string) string {
	if key, found := findMethod(a, a.Limits.Methods, method); found {
		return key
	}
	return pattern.CanonicalMethod(a.Platform.Request.WithoutVerb(method))
}

// OrderingOf returns the ordering that is configured for a method, or the zero value.
func (a *App) OrderingOf(method string) Ordering {
	key, _ := findMethod(a, a.Ordering, method)
	return a.Ordering[key]
}

// findMethod returns the name of the table that applies to a method, with or without an optional verb.
func findMethod[V any](a *App, tables map[string]V, method string) (name string, found bool) {
	return pattern.FindMethod(tables, method, a.Platform.Request.WithoutVerb(method))
}

func (a App) checkPing(n *tomldoc.Node) {
	if !a.isKnown() {
		return
	}
	if err := a.Engine.Check(platform.Call{Method: a.Ping}); err != nil {
		n.Get("ping").Fail("%v", err)
	} else if !a.IsIdempotent(a.Ping) {
		n.Get("ping").Fail("%s is not a read; name a method that changes nothing", a.Ping)
	}
}

// unknownPlatform stands in for a platform that is misspelt or cannot be read. That is
// one problem, so the checks that depend on the platform are skipped.
var unknownPlatform = new(platform.Description)

func (a App) isKnown() bool { return a.Platform != unknownPlatform }

// HasSessions reports whether the app's calls may carry a session's token.
func (a App) HasSessions() bool { return a.Platform.HasSessions() }

func (a *App) readLimits(app *tomldoc.Node) {
	var limits limiter.Config
	rate := app.Get("rate")
	safeRate := a.Platform.Rate
	limits.Rate = tomldoc.Read(rate, safeRate, limiter.ParseRate)
	if exceeds(limits.Rate, safeRate) {
		rate.Warn("%s is above the %s taken to be safe on %s; check what your app is allowed, or it may be banned", limits.Rate, safeRate, a.Platform.Title)
	}
	limits.Concurrency = app.Get("concurrency").Integer(defaultConcurrency, 1, maxConcurrency)
	limits.DailyQuota = app.Get("daily_quota").Integer(0, 0, math.MaxInt32)
	if limits.DailyQuota > 0 && a.Refresh.Schedule != nil {
		// Reserve 1% for refreshes. For a small quota reserve 10%, up to ten calls,
		// because 1% would not be enough for two sessions or for one retry.
		limits.Reserve = min(max(limits.DailyQuota/100, min(limits.DailyQuota/10, 10), 1), limits.DailyQuota-1)
	}
	a.Limits = limits
}

// exceeds reports whether rate allows more than limit. A zero Rate is unlimited.
func exceeds(rate, limit limiter.Rate) bool {
	return limit.Calls > 0 && (rate.Calls == 0 || rate.PerSecond() > limit.PerSecond())
}

func readRetry(app *tomldoc.Node) scheduler.Retry {
	retry := scheduler.Retry{MaxAttempts: app.Get("max_attempts").Integer(8, 1, maxAttempts)}
	backoff := app.Get("backoff")
	maxBackoff := app.Get("max_backoff")
	retry.Backoff = backoff.Duration(time.Second)
	retry.MaxBackoff = maxBackoff.Duration(max(10*time.Minute, retry.Backoff))
	if !backoff.IsSet() {
		retry.Backoff = min(retry.Backoff, retry.MaxBackoff)
	}
	if retry.MaxBackoff < retry.Backoff && !backoff.Failed {
		maxBackoff.Fail("%s is shorter than backoff; write %s or more", retry.MaxBackoff, retry.Backoff)
	}
	return retry
}

// ownSession names the session whose token an app obtains with its own credentials.
const ownSession = "main"

func (a *App) readRefresh(n *tomldoc.Node, zone *time.Location) {
	schedule := n.Get("schedule")
	interval := n.Get("min_interval")
	scope := n.Get("scope")
	described := a.Platform.Tokens
	policy := &a.Refresh
	*policy = tokens.Policy{
		Margin:         n.Get("margin").Duration(7 * day),
		MinInterval:    time.Hour,
		Window:         described.RefreshInLast,
		NotAfterExpiry: described.NotAfterExpiry,
		ReplacesTokens: !described.KeepsTokens,

		NamesSellers:       described.NamesSellers(),
		RefreshNamesSeller: described.Refresh.NamesSeller(),
		CheckNamesSeller:   described.Check.NamesSeller(),
	}
	if a.isKnown() && described.CanObtain(a.Engine.Settings) {
		policy.OwnSession = ownSession
	}
	if a.isKnown() && described.Refresh == nil && policy.OwnSession == "" {
		for _, key := range []*tomldoc.Node{schedule, interval, scope} {
			if key.IsSet() {
				key.Fail("%s has no refresh call; remove it", a.Platform.Title)
			}
		}
		return
	}

	nightly, _ := scheduler.ParseCron("0 3 * * *", zone) // a constant
	policy.Schedule = readCron(schedule, nightly, zone)
	policy.SharedCooldown = scope.Choice("session", "session", "app") == "app"
	policy.MinInterval = interval.Duration(described.MinInterval)
	switch {
	case policy.MinInterval < described.MinInterval:
		interval.Warn("%s is under %s's limit of one refresh in %s; keep it only for the sandbox", policy.MinInterval, a.Platform.Title, text.Duration(described.MinInterval))
	case interval.IsSet() && policy.MinInterval > policy.Margin:
		interval.Warn("is longer than margin, so a session may expire before a failed refresh is tried again; shorten it")
	}
}

func (a *App) readMethods(methods *tomldoc.Node) {
	a.Limits.Methods = map[string]limiter.Limits{}
	a.Idempotent = map[string]bool{}
	a.Ordering = map[string]Ordering{}
	isPartOfName := func(n *tomldoc.Node) bool { return n.IsTable() && n.Name != "ordering_key" && n.Name != "verify" }
	var named []*tomldoc.Node
	for _, n := range methods.Tables() {
		if n.RejectUnquotedName(isPartOfName) {
			continue
		}
		if cause := findCopyMistake(n.Name); cause != "" {
			n.Fail("the name has %s; type it again", cause)
		}
		rate := n.Get("rate")
		limits := limiter.Limits{
			Rate:        tomldoc.Read(rate, limiter.Rate{}, limiter.ParseRate),
			Concurrency: n.Get("concurrency").Integer(0, 1, maxConcurrency),
		}
		if limits != (limiter.Limits{}) {
			a.Limits.Methods[n.Name] = limits
		}
		if rate.IsSet() && exceeds(limits.Rate, a.Limits.Rate) {
			rate.Warn("%s is above the app's rate of %s, which still applies", limits.Rate, a.Limits.Rate)
		}
		named = append(named, n)
		a.readOrdering(n)
		if idempotent := n.Get("idempotent"); idempotent.IsSet() {
			a.Idempotent[n.Name] = idempotent.Boolean()
		}
	}
	a.readVerify(named)
}
