package sandbox

import (
	"cmp"
	"crypto/rand"
	"time"
)

// Session is a merchant's authorisation of an app. ExpiresAt is on the host's clock.
type Session struct {
	Platform     string    `json:"platform"`
	Key          string    `json:"key"`
	Name         string    `json:"name"`
	AccessToken  string    `json:"access_token"`
	RefreshToken string    `json:"refresh_token"`
	ExpiresAt    time.Time `json:"expires_at"`
}

type session struct {
	Session
	revoked     bool
	lastAttempt time.Time // to refresh, whatever came of it
}

// AddSession adds a session and returns it, with random tokens and an expiry of
// the app's TokenLife where those were empty. Adding a name again replaces its
// tokens and revives it, but does not reset its refresh limit. It panics if the
// app has not been added.
func (s *Sandbox) AddSession(settings Session) Session {
	added, err := s.addSession(settings)
	must(err)
	return added
}

func (s *Sandbox) addSession(settings Session) (Session, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	app, err := s.findApp(settings.Platform, settings.Key)
	if err != nil {
		return Session{}, err
	}
	return app.grant(settings, time.Now()), nil
}

// Session returns a session's current tokens and expiry, even if it is revoked or
// has expired. It reports false if the name was never added.
func (s *Sandbox) Session(platform, key, name string) (Session, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if found := s.findSession(platform, key, name); found != nil {
		return found.Session, true
	}
	return Session{}, false
}

// Revoke kills both of a session's tokens until the session is added again. An
// unknown name is ignored.
func (s *Sandbox) Revoke(platform, key, name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if found := s.findSession(platform, key, name); found != nil {
		found.revoked = true
	}
}

// findSession needs s.mu held.
func (s *Sandbox) findSession(platform, key, name string) *session {
	if app := s.apps[appID{platform, key}]; app != nil {
		return app.sessions[name]
	}
	return nil
}

// AuthCode returns a code that taobao.top.auth.token.create exchanges, once, for
// the named session. It panics if Taobao has no app with that key.
func (s *Sandbox) AuthCode(key, name string) string {
	code, err := s.authCode(key, name)
	must(err)
	return code
}

func (s *Sandbox) authCode(key, name string) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	app, err := s.findApp("taobao", key)
	if err != nil {
		return "", err
	}
	code := rand.Text()
	app.authCodes[code] = name
	return code, nil
}

// grant makes settings the live state of the session of that name, filling in what
// is empty.
func (a *app) grant(settings Session, now time.Time) Session {
	settings.Platform, settings.Key = a.Platform, a.Key
	settings.AccessToken = cmp.Or(settings.AccessToken, rand.Text())
	settings.RefreshToken = cmp.Or(settings.RefreshToken, rand.Text())
	if settings.ExpiresAt.IsZero() {
		settings.ExpiresAt = now.Add(a.TokenLife)
	}

	held := a.sessions[settings.Name]
	if held == nil {
		held = new(session)
		a.sessions[settings.Name] = held
	}
	held.Session, held.revoked = settings, false
	a.byAccessToken[settings.AccessToken] = held
	a.byRefreshToken[settings.RefreshToken] = held
	return settings
}

// accepts reports whether the session is alive and the request's tokens are its
// current ones. A nil session accepts nothing.
func (s *session) accepts(req *request) bool {
	return s != nil && !s.revoked && req.call.At.Before(s.ExpiresAt) &&
		(req.accessToken == "" || req.accessToken == s.AccessToken) &&
		(req.refreshToken == "" || req.refreshToken == s.RefreshToken)
}

// attemptRefresh counts an attempt and reports whether it came too soon.
func (s *session) attemptRefresh(now time.Time, interval time.Duration) (tooSoon bool) {
	tooSoon = now.Sub(s.lastAttempt) < interval
	s.lastAttempt = now
	return tooSoon
}
