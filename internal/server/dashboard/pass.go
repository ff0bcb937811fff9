package dashboard

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"net"
	"net/http"
	"net/url"
	"path"
	"strconv"
	"strings"
	"time"
)

// A pass is the cookie of someone who has signed in: an expiry, a nonce and
// their MAC under the API token. Nothing is stored, so every daemon with that
// token honours it, and a new token ends them all.
const passLife = 7 * 24 * time.Hour

func (d *dashboard) mac(purpose, message string) string {
	h := hmac.New(sha256.New, []byte(d.Token()))
	h.Write([]byte("signpace dashboard " + purpose + "\x00" + message))
	return base64.RawURLEncoding.EncodeToString(h.Sum(nil))
}

func equal(a, b string) bool { return hmac.Equal([]byte(a), []byte(b)) }

// cookieName includes the port, since browsers share cookies between a host's
// ports and two daemons there would sign each other's visitors out.
func cookieName(r *http.Request) string {
	if _, port, err := net.SplitHostPort(r.Host); err == nil {
		return "signpace_" + port
	}
	return "signpace"
}

func (v *visit) setPass(value string, maxAge int) {
	http.SetCookie(v.w, &http.Cookie{
		Name: cookieName(v.r), Value: value, Path: "/", MaxAge: maxAge, HttpOnly: true,
		SameSite: http.SameSiteLaxMode, // so that a link from a chat opens signed in; no GET changes anything
		Secure:   v.r.TLS != nil || v.r.Header.Get("X-Forwarded-Proto") == "https",
	})
}

// formToken returns what the forms of the request's pass must carry, or "" if it
// has no valid pass.
func (d *dashboard) formToken(r *http.Request) string {
	for _, cookie := range r.CookiesNamed(cookieName(r)) {
		claim, mac, _ := strings.Cut(cookie.Value, ".")
		expiry, _, _ := strings.Cut(claim, "-")
		until, err := strconv.ParseInt(expiry, 10, 64)
		if err == nil && time.Now().Unix() < until && equal(mac, d.mac("pass", claim)) {
			return d.mac("form", claim)
		}
	}
	return ""
}

// private admits only those who have signed in, and only their own forms.
func private(next handler) handler {
	return func(v *visit) error {
		posted := v.r.Method == http.MethodPost
		switch {
		case v.formToken == "" && posted:
			return v.redirect("/ui/sign-in", "notice", "lapsed")
		case v.formToken == "" && v.r.URL.Path == "/":
			return v.redirect("/ui/sign-in")
		case v.formToken == "":
			return v.redirect("/ui/sign-in", "next", v.r.URL.RequestURI())
		case posted && !equal(v.r.PostForm.Get("form_token"), v.formToken):
			return v.problem(http.StatusForbidden,
				"The form is out of date, so nothing was done. Reload its page and try again.", "表单已失效，未执行任何操作。请刷新页面后重试。")
		}
		return next(v)
	}
}

type signInView struct {
	Next    string
	Refused bool
}

func signInPage(v *visit) error {
	return render(v, http.StatusOK, "sign-in", signInView{Next: ownPage(v.field("next"))})
}

func (d *dashboard) signIn(v *visit) error {
	next := ownPage(v.field("next"))
	// Comparing MACs keeps even the token's length out of the timing.
	if !equal(d.mac("token", strings.TrimSpace(v.r.PostForm.Get("token"))), d.mac("token", d.Token())) {
		d.Log.Warn("sign-in to the dashboard refused", "from", v.r.RemoteAddr)
		return render(v, http.StatusForbidden, "sign-in", signInView{Next: next, Refused: true})
	}
	claim := strconv.FormatInt(time.Now().Add(passLife).Unix(), 10) + "-" + rand.Text()
	v.setPass(claim+"."+d.mac("pass", claim), int(passLife/time.Second))
	return v.redirect(next)
}

func signOut(v *visit) error {
	v.setPass("", -1)
	return v.redirect("/ui/sign-in")
}

// ownPage returns the page of the dashboard that target names, or else the
// overview. It never leads to another site.
func ownPage(target string) string {
	u, err := url.Parse(target)
	if err != nil || !strings.HasPrefix(path.Clean(u.Path), "/ui/") {
		return "/"
	}
	return (&url.URL{Path: path.Clean(u.Path), RawQuery: u.Query().Encode()}).String()
}
