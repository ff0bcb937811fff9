// Package access says who is asking, and what they may do. Package service enforces it.
package access

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"slices"
)

// A Role allows everything that the roles before it allow.
type Role int

// The roles.
const (
	None   Role = iota // a request without a valid token
	Read               // sees status, sessions, jobs and syncs
	Submit             // calls, and submits, retries, cancels and settles jobs
	Admin              // does everything within its apps
)

var roleNames = [...]string{None: "none", Read: "read", Submit: "submit", Admin: "admin"}

func (r Role) String() string { return roleNames[r] }

// RoleNamed returns the role with that name, or None.
func RoleNamed(name string) Role { return Role(max(slices.Index(roleNames[:], name), 0)) }

// An Identity is a token without its secret. The zero Identity may do nothing.
type Identity struct {
	Name string
	Role Role
	Apps []string // nil means all apps
}

// DefaultName is the name of the daemon's own token, which is an admin of all apps.
const DefaultName = "default"

// HasAllApps reports whether the identity is not limited to some apps.
func (i Identity) HasAllApps() bool { return i.Apps == nil }

// May reports whether the identity has a role, or a higher one, in an app.
func (i Identity) May(role Role, app string) bool {
	return i.Role >= role && (i.HasAllApps() || slices.Contains(i.Apps, app))
}

// A Token is a secret, and the identity of those who know it.
type Token struct {
	Identity
	Secret string
}

// Tokens are all that a daemon accepts.
type Tokens []Token

// WithDefault returns the tokens, and the daemon's own.
func (t Tokens) WithDefault(secret string) Tokens {
	return append(slices.Clip(t), Token{Identity{Name: DefaultName, Role: Admin}, secret})
}

// BySecret returns the first token with that secret. Its timing reveals neither a
// secret nor its length.
func (t Tokens) BySecret(secret string) (found Token, ok bool) {
	given := sha256.Sum256([]byte(secret))
	for _, token := range slices.Backward(t) {
		want := sha256.Sum256([]byte(token.Secret))
		if subtle.ConstantTimeCompare(given[:], want[:]) == 1 {
			found = token
			ok = true
		}
	}
	return found, ok
}

// ByName returns the token with that name.
func (t Tokens) ByName(name string) (Token, bool) {
	i := slices.IndexFunc(t, func(token Token) bool { return token.Name == name })
	if i < 0 {
		return Token{}, false
	}
	return t[i], true
}

type contextKey struct{}

// Daemon is the identity of the daemon's own work, such as alerts and schedules. A
// request that a peer forwards has it too, because the peer has checked the request.
var Daemon = Identity{Role: Admin}

// NewContext returns a context for a request by identity.
func NewContext(ctx context.Context, identity Identity) context.Context {
	return context.WithValue(ctx, contextKey{}, identity)
}

// FromContext returns who is asking. The server gives every request an identity, so
// a context without one belongs to the Daemon.
func FromContext(ctx context.Context) Identity {
	if identity, ok := ctx.Value(contextKey{}).(Identity); ok {
		return identity
	}
	return Daemon
}
