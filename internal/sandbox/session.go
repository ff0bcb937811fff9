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
	lastAttempt time.Time // of the last refresh, successful or not
}

// AddSession adds a session and returns it. Empty tokens become random ones, and an
// empty expiry follows the app's TokenLife. Adding a name again replaces its tokens
// and makes it valid again, but does not reset its refresh cooldown. AddSession
// panics if the app has not been added.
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

// Revoke invalidates both of a session's tokens until the session is added again. An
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

// grant stores settings as the current state of the session with that name. It
// fills in the empty fields.
func (a *app) grant(settings Session, now time.Time) Session {
	settings.Platform = a.Platform
	settings.Key = a.Key
	settings.AccessToken = cmp.Or(settings.AccessToken, rand.Text())
	settings.RefreshToken = cmp.Or(settings.RefreshToken, rand.Text())
	if settings.ExpiresAt.IsZero() {
		settings.ExpiresAt = now.Add(a.TokenLife)
	}

	stored := a.sessions[settings.Name]
	if stored == nil {
		stored = new(session)
		a.sessions[settings.Name] = stored
	}
	stored.Session = settings
	stored.revoked = false
	a.byAccessToken[settings.AccessToken] = stored
	a.byRefreshToken[settings.RefreshToken] = stored
	return settings
}

// renewedLifetime returns how long a session lives once this call has refreshed it.
func (r *request) renewedLifetime() time.Duration {
	if r.fault.Kind == FaultSameExpiry {
		return r.session.ExpiresAt.Sub(r.call.At)
	}
	return r.app.TokenLife
}

// accepts reports whether the session is valid and the request's tokens are its
// current ones. A nil session accepts nothing.
func (s *session) accepts(req *request) bool {
	if s == nil || s.revoked || !req.call.At.Before(s.ExpiresAt) {
		return false
	}
	accessTokenOK := req.accessToken == "" || req.accessToken == s.AccessToken
	refreshTokenOK := req.refreshToken == "" || req.refreshToken == s.RefreshToken
	return accessTokenOK && refreshTokenOK
}

// attemptRefresh counts an attempt and reports whether it came too soon.
func (s *session) attemptRefresh(now time.Time, interval time.Duration) (tooSoon bool) {
	tooSoon = now.Sub(s.lastAttempt) < interval
	s.lastAttempt = now
	return tooSoon
}
