package platform

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
)

// codeVerifier returns the verifier of a link (RFC 7636). It is derived and not stored,
// so every process that has the app's secret knows it, and no copy of a store holds it.
// Whoever sees the state and the code, but lacks the secret, cannot compute it.
func (a *App) codeVerifier(state string) string {
	mac := hmac.New(sha256.New, []byte(a.Secret))
	mac.Write([]byte("signpace code_verifier\x00" + state)) // the prefix keeps it apart from signatures
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

// codeChallenge is the S256 method.
func codeChallenge(verifier string) string {
	sum := sha256.Sum256([]byte(verifier))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}
