package sandbox

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"time"
)

// App is a key and secret on one platform, with the limits that the platform enforces.
type App struct {
	Platform, Key, Secret string

	// Rate is the most calls admitted in any Window; 0 is unlimited. Refused calls
	// do not count. Window defaults to a second.
	Rate   int
	Window time.Duration
	// MethodRates limits single methods over the same Window. On Bool and Yihuitong
	// a method is a verb and a path, as in "POST /openapi/sms/batchSend".
	MethodRates map[string]int
	// Ban is how long calls are refused after a rate is exceeded; with 0, only that
	// call is refused. It covers the app or the method whose rate was exceeded. On
	// Taobao it always covers only the method, as the sub-codes of its code 7 say.
	Ban time.Duration
	// BareLimit answers an exceeded rate or a ban with HTTP 429 and no Retry-After.
	BareLimit bool
	// DailyQuota is the most calls admitted from one 00:00 GMT+8 to the next; 0 is
	// unlimited.
	DailyQuota int

	// TokenLife defaults to 30 days. RefreshInterval, the minimum time between two
	// attempts to refresh a session, defaults to an hour.
	TokenLife, RefreshInterval time.Duration
	// RotateTokens makes a refresh replace both tokens, so the old ones become
	// invalid. Taobao always rotates tokens.
	RotateTokens bool

	// ExclusiveStart and ExclusiveEnd omit the rows that are exactly on that end of a
	// list's window. No platform documents whether it includes them.
	ExclusiveStart, ExclusiveEnd bool
	// MaxResults is the most rows that a Kuaimai window may hold before code 20027,
	// and MaxPageRows the most on a page before "Data length too large"; 0 is unlimited.
	MaxResults, MaxPageRows int

	// ShuffleTies gives rows of the same time in a new order on each call for a
	// numbered page. A cursor still keeps its place.
	ShuffleTies bool
	// CountPage makes a list's count the length of the page, and ExtraCount is added
	// to every count.
	CountPage  bool
	ExtraCount int
	// PageCap is the most rows on a page, whatever size is asked for; 0 is no cap.
	PageCap int
	// EmptyPages puts an empty page, with a cursor, between any two pages of a cursor.
	EmptyPages bool
	// TimeoutWindow is the widest window that does not time out; 0 is unlimited.
	TimeoutWindow time.Duration

	// ReadLag is how long reads still show the stock or the order as it was before a write.
	ReadLag time.Duration

	// Latency delays every reply, and so does a random time of up to Jitter. The call
	// itself takes effect on arrival.
	Latency, Jitter time.Duration
}

func (a App) check() error {
	if err := checkPlatform(a.Platform); err != nil {
		return err
	}
	switch {
	case a.Key == "":
		return errors.New("key: missing; give the app key that calls will carry")
	case a.Secret == "":
		return errors.New("secret: missing; give the secret that calls will be signed with")
	case min(a.Rate, a.DailyQuota) < 0:
		return errors.New("a rate or quota is negative; use 0 for unlimited")
	case min(a.MaxResults, a.MaxPageRows, a.PageCap) < 0:
		return errors.New("a limit on rows is negative; use 0 for unlimited")
	case a.ExtraCount < 0:
		return errors.New("extra_count: negative; use 0 for a true count")
	case min(a.Window, a.Ban, a.TokenLife, a.RefreshInterval, a.Latency, a.Jitter, a.TimeoutWindow, a.ReadLag) < 0:
		return errors.New("a duration is negative; leave it out for the default")
	}
	for method, rate := range a.MethodRates {
		if rate < 0 {
			return fmt.Errorf("the rate of %q is negative; use 0 for unlimited", method)
		}
	}
	return nil
}

type appID struct{ platform, key string }

// app is an App's settings and state.
type app struct {
	App
	usage
	nonces nonceSet
	tables map[tableID]table
	shops  map[string]*shop // by session
	random *rand.Rand       // has a fixed seed, so that the same calls get the same pages

	sessions  map[string]*session // by name
	authCodes map[string]string   // to session names
	// Replaced tokens stay in these maps, so that the call log can name their session.
	byAccessToken, byRefreshToken map[string]*session
}

// AddApp adds an app, or changes the settings of the app with that platform and
// key. A changed app keeps its sessions, rows, bans and counts. AddApp panics if the
// platform is unknown, the key or secret is empty, or a limit is negative.
func (s *Sandbox) AddApp(settings App) { must(s.addApp(settings)) }

func (s *Sandbox) addApp(settings App) error {
	if err := settings.check(); err != nil {
		return err
	}
	settings.MethodRates = maps.Clone(settings.MethodRates)
	settings.Window = cmp.Or(settings.Window, time.Second)
	settings.TokenLife = cmp.Or(settings.TokenLife, 30*24*time.Hour)
	settings.RefreshInterval = cmp.Or(settings.RefreshInterval, time.Hour)

	s.mu.Lock()
	defer s.mu.Unlock()
	id := appID{settings.Platform, settings.Key}
	if s.apps[id] == nil {
		s.apps[id] = &app{
			usage:          usage{windows: make(map[string]window), bans: make(map[string]time.Time)},
			tables:         make(map[tableID]table),
			shops:          make(map[string]*shop),
			random:         rand.New(rand.NewPCG(1, 1)),
			sessions:       make(map[string]*session),
			authCodes:      make(map[string]string),
			byAccessToken:  make(map[string]*session),
			byRefreshToken: make(map[string]*session),
		}
	}
	s.apps[id].App = settings
	return nil
}

// findApp needs s.mu held.
func (s *Sandbox) findApp(platform, key string) (*app, error) {
	if err := checkPlatform(platform); err != nil {
		return nil, err
	}
	found := s.apps[appID{platform, key}]
	if found == nil {
		return nil, fmt.Errorf("key: %s has no app %q; add the app first", platform, key)
	}
	return found, nil
}

const seedKey, seedSession = "123456", "main"

// Seed adds an example app to each platform, with key "123456" and secret
// "sandbox-secret", and returns the apps. On platforms with sessions it also adds the
// session "main", with the tokens "sandbox-access-token" and "sandbox-refresh-token".
func (s *Sandbox) Seed() []App {
	var apps []App
	for _, name := range platformNames() {
		p := platforms[name]
		seeded := App{Platform: name, Key: seedKey, Secret: "sandbox-secret", Rate: p.seedRate}
		s.AddApp(seeded)
		apps = append(apps, seeded)
		if !p.rest {
			s.AddSession(Session{
				Platform:     name,
				Key:          seeded.Key,
				Name:         seedSession,
				AccessToken:  "sandbox-access-token",
				RefreshToken: "sandbox-refresh-token",
			})
		}
	}
	return apps
}

// must panics on a mistake in the Go code that sets up a sandbox. The control API
// returns the same mistakes as errors.
func must(err error) {
	if err != nil {
		panic("sandbox: " + err.Error())
	}
}
