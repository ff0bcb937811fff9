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

// The sign-in cookie holds an expiry, a nonce and their MAC, keyed with the API token.
// The server stores nothing. So every daemon with that token accepts the cookie,
// and a new token invalidates all cookies.
const cookieLifetime = 7 * 24 * time.Hour

// cookiePurpose is part of the cookie's MAC. Changing it would sign every user out.
const cookiePurpose = "pass"

func (d *dashboard) mac(purpose, message string) string {
	h := hmac.New(sha256.New, []byte(d.Token()))
	h.Write([]byte("signpace dashboard " + purpose + "\x00" + message))
	return base64.RawURLEncoding.EncodeToString(h.Sum(nil))
}

func constantTimeEqual(a, b string) bool { return hmac.Equal([]byte(a), []byte(b)) }

// cookieName includes the port. Browsers share cookies between the ports of a host,
// so two daemons on one host would otherwise sign out each other's users.
func cookieName(r *http.Request) string {
	if _, port, err := net.SplitHostPort(r.Host); err == nil {
		return "signpace_" + port
	}
	return "signpace"
}

func (req *request) setCookie(value string, maxAge int) {
	http.SetCookie(req.w, &http.Cookie{
		Name:     cookieName(req.r),
		Value:    value,
		Path:     "/",
		MaxAge:   maxAge,
		HttpOnly: true,
		SameSite: http.SameSiteLaxMode, // so that a link from a chat opens signed in; no GET changes anything
		Secure:   req.r.TLS != nil || req.r.Header.Get("X-Forwarded-Proto") == "https",
	})
}

// formToken returns the CSRF token that belongs to the request's cookie, or "" if
// the request has no valid cookie.
func (d *dashboard) formToken(r *http.Request) string {
	for _, cookie := range r.CookiesNamed(cookieName(r)) {
		claim, mac, _ := strings.Cut(cookie.Value, ".")
		expiry, _, _ := strings.Cut(claim, "-")
		until, err := strconv.ParseInt(expiry, 10, 64)
		if err == nil && time.Now().Unix() < until && constantTimeEqual(mac, d.mac(cookiePurpose, claim)) {
			return d.mac("form", claim)
		}
	}
	return ""
}

// requireSignIn accepts only signed-in users, and only forms with their CSRF token.
func requireSignIn(next handler) handler {
	return func(req *request) error {
		posted := req.r.Method == http.MethodPost
		switch {
		case req.formToken == "" && posted:
			return req.redirect("/ui/sign-in", "notice", "lapsed")
		case req.formToken == "" && req.r.URL.Path == "/":
			return req.redirect("/ui/sign-in")
		case req.formToken == "":
			return req.redirect("/ui/sign-in", "next", req.r.URL.RequestURI())
		case posted && !constantTimeEqual(req.r.PostForm.Get("form_token"), req.formToken):
			return req.problem(http.StatusForbidden,
				"The form is out of date, so nothing was done. Reload its page and try again.", "表单已失效，未执行任何操作。请刷新页面后重试。")
		}
		return next(req)
	}
}

type signInView struct {
	Next    string
	Refused bool
}

func signInPage(req *request) error {
	return render(req, http.StatusOK, "sign-in", signInView{Next: safeRedirectTarget(req.field("next"))})
}

func (d *dashboard) signIn(req *request) error {
	next := safeRedirectTarget(req.field("next"))
	// Comparing MACs means that the timing does not reveal even the token's length.
	if !constantTimeEqual(d.mac("token", strings.TrimSpace(req.r.PostForm.Get("token"))), d.mac("token", d.Token())) {
		d.Log.Warn("sign-in to the dashboard refused", "from", req.r.RemoteAddr)
		return render(req, http.StatusForbidden, "sign-in", signInView{Next: next, Refused: true})
	}
	claim := strconv.FormatInt(time.Now().Add(cookieLifetime).Unix(), 10) + "-" + rand.Text()
	req.setCookie(claim+"."+d.mac(cookiePurpose, claim), int(cookieLifetime/time.Second))
	return req.redirect(next)
}

func signOut(req *request) error {
	req.setCookie("", -1)
	return req.redirect("/ui/sign-in")
}

// safeRedirectTarget returns the dashboard page that target names, or else the
// overview. The result never points to another site.
func safeRedirectTarget(target string) string {
	u, err := url.Parse(target)
	if err != nil || !strings.HasPrefix(path.Clean(u.Path), "/ui/") {
		return "/"
	}
	return (&url.URL{Path: path.Clean(u.Path), RawQuery: u.Query().Encode()}).String()
}
