package dashboard

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"path"
	"strconv"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/service"
)

// The sign-in cookie holds an expiry, a nonce and their MAC, keyed with a token. The
// server stores nothing. So every daemon with that token accepts the cookie, and
// removing or changing the token signs its users out.
const cookieLifetime = 7 * 24 * time.Hour

// cookiePurpose is part of the cookie's MAC. Changing it would sign every user out.
const cookiePurpose = "pass"

func mac(token access.Token, purpose, message string) string {
	h := hmac.New(sha256.New, []byte(token.Secret))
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

func (req *request) setCookie(name, value string, maxAge int) {
	http.SetCookie(req.w, &http.Cookie{
		Name:     name,
		Value:    value,
		Path:     "/",
		MaxAge:   maxAge,
		HttpOnly: true,
		SameSite: http.SameSiteLaxMode, // so that a link from a chat opens signed in; no GET changes any data
		Secure:   req.r.TLS != nil || req.r.Header.Get("X-Forwarded-Proto") == "https",
	})
}

// signedIn returns who the request's cookie belongs to, and its CSRF token. Without a
// valid cookie, both are zero.
func (d *dashboard) signedIn(r *http.Request) (who access.Identity, formToken string) {
	for _, cookie := range r.CookiesNamed(cookieName(r)) {
		claim, signature, _ := strings.Cut(cookie.Value, ".")
		expiry, _, _ := strings.Cut(claim, "-")
		until, err := strconv.ParseInt(expiry, 10, 64)
		if err != nil || time.Now().Unix() >= until {
			continue
		}
		for _, token := range d.Tokens() {
			if constantTimeEqual(signature, mac(token, cookiePurpose, claim)) {
				return token.Identity, mac(token, "form", claim)
			}
		}
	}
	return access.Identity{}, ""
}

// requireSignIn accepts only signed-in users, and only forms with their CSRF token.
// It makes every form safe to send twice.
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
				"The form is out of date, so nothing was done. Reload its page and try again.")
		case posted:
			return req.answers.once(req, next)
		}
		return next(req)
	}
}

// isCrossOrigin reports whether a form came from another site.
//
// Over plain HTTP a browser sends no Sec-Fetch-Site, so Origin is compared with Host.
// nginx's "Host $host" drops the port, so without a port only the names are compared.
// The CSRF token still stops a form from another port of the same host.
func (d *dashboard) isCrossOrigin(r *http.Request) bool {
	if d.origins.Check(r) == nil {
		return false
	}
	origin, err := url.Parse(r.Header.Get("Origin"))
	if err != nil || r.Header.Get("Sec-Fetch-Site") != "" {
		return true
	}
	return !strings.EqualFold(strings.TrimSuffix(origin.Host, ":"+origin.Port()), r.Host)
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
	token, ok := d.Tokens().BySecret(strings.TrimSpace(req.r.PostForm.Get("token")))
	signIn := service.Change{Action: "sign_in", Object: "dashboard", Details: []slog.Attr{slog.String("from", req.r.RemoteAddr)}}
	ctx := access.NewContext(req.r.Context(), token.Identity)
	if !ok {
		d.Service.Audit(ctx, signIn, service.Errorf(service.Forbidden, "the token is wrong"))
		return render(req, http.StatusForbidden, "sign-in", signInView{Next: next, Refused: true})
	}
	d.Service.Audit(ctx, signIn, nil)
	claim := strconv.FormatInt(time.Now().Add(cookieLifetime).Unix(), 10) + "-" + rand.Text()
	req.setCookie(cookieName(req.r), claim+"."+mac(token, cookiePurpose, claim), int(cookieLifetime/time.Second))
	return req.redirect(next)
}

func signOut(req *request) error {
	req.setCookie(cookieName(req.r), "", -1)
	err := req.redirect("/ui/sign-in")
	req.showAgain = signOut // the browser may have missed the first answer, with its cookie
	return err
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
