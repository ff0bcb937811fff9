package tokens

import (
	"cmp"
	"strings"
)

// Alias returns the fingerprint that maps an imported token to its session.
func (m *Manager) Alias(token string) string {
	return Alias(cmp.Or(m.cfg.AliasScope, m.cfg.App), token)
}

// A Rename says what becomes of sessions and cooldowns when an app gets a new name.
type Rename struct {
	From, To string
	Keys     *Keyring
}

// Session returns a session of the old name as the new name stores it.
//
// The aliases stay as they are, because the tokens that they came from may have been
// replaced since. So the app's manager must keep its [Config.AliasScope].
func (n Rename) Session(r Record) Record {
	plain, err := n.Keys.Decrypt(r.purpose(), r.Ciphertext)
	r.App = n.To
	if err == nil { // tokens that cannot be read are reported when they are needed
		r.Ciphertext = n.Keys.Encrypt(r.purpose(), plain)
	}
	return r
}

// Cooldown returns the key that any app's refresh cooldown has afterwards.
func (n Rename) Cooldown(key string) string {
	if session, found := strings.CutPrefix(key, sessionCooldownKey(n.From, "")); found {
		return sessionCooldownKey(n.To, session)
	}
	if key == appCooldownKey(n.From) {
		return appCooldownKey(n.To)
	}
	return key
}

func sessionCooldownKey(app, session string) string { return "session/" + app + "/" + session }

func appCooldownKey(app string) string { return "app/" + app }
