package platforms_test

import (
	"fmt"
	"time"
)

// A tokenPolicy is how a platform issues tokens.
type tokenPolicy struct {
	life    time.Duration // 0 if there are no tokens
	consent time.Duration // until the fixed end of the authorisation; 0 if there is none
	window  time.Duration // before it, a refresh returns the same tokens and expiry
	overlap time.Duration // how long a replaced access token still works

	own            bool // the app obtains its token with its own credentials
	notAfterExpiry bool
	keepsRefresh   bool // the refresh token never changes; otherwise it works once
}

type grant struct {
	access, refresh string
	expiresAt       time.Time
	consentEnds     time.Time
}

func secondsUntil(t time.Time) int64 { return int64(time.Until(t) / time.Second) }

// An issuer holds one seller's tokens.
type issuer struct {
	current  grant
	validTo  map[string]time.Time // of each access token
	issued   int
	lapses   int // calls with a token that had ended, and tokens replaced only after their end
	codeUsed bool
}

// Every token starts with tokenMark, and has characters that a URL must escape.
const (
	tokenMark = "Zq7token"
	goodCode  = "pasted-code"
)

func (m *mock) accepts(token string) bool {
	valid := time.Now().Before(m.validTo[token])
	if !valid {
		m.lapses++
	}
	return valid
}

// revoke ends the access token, and leaves the refresh token valid.
func (m *mock) revoke() {
	m.locked(func() { clear(m.validTo) })
}

func (m *mock) issue(c call) (grant, fault) {
	now := time.Now()
	expired := !now.Before(m.current.expiresAt)
	switch c.kind {
	case exchange:
		if c.token != goodCode || m.codeUsed {
			return grant{}, badCode
		}
		m.codeUsed = true
		m.current.consentEnds = now.Add(m.tokens.consent)
	case refresh:
		consentEnded := m.tokens.consent > 0 && !now.Before(m.current.consentEnds)
		if c.token != m.current.refresh || consentEnded || expired && m.tokens.notAfterExpiry {
			return grant{}, badRefresh
		}
	case obtain:
		m.require(m.tokens.own, c, "only a merchant's own app may obtain a token")
	case business:
	}
	_, isLive := m.validTo[m.current.access]
	tooEarly := m.tokens.window > 0 && m.current.expiresAt.Sub(now) > m.tokens.window
	if c.kind != exchange && isLive && tooEarly {
		return m.current, ""
	}
	if expired && m.issued > 0 {
		m.lapses++
	}
	m.rotate(c, now)
	return m.current, ""
}

func (m *mock) rotate(c call, now time.Time) {
	if end := now.Add(m.tokens.overlap); end.Before(m.validTo[m.current.access]) {
		m.validTo[m.current.access] = end
	}
	m.issued++
	m.current.access = fmt.Sprintf("%sA+/%06d=", tokenMark, m.issued)
	if c.kind != refresh || !m.tokens.keepsRefresh {
		m.current.refresh = fmt.Sprintf("%sR+/%06d=", tokenMark, m.issued)
	}
	m.current.expiresAt = now.Add(m.tokens.life)
	m.validTo[m.current.access] = m.current.expiresAt
}
