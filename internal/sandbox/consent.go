package sandbox

import (
	"cmp"
	_ "embed"
	"errors"
	"hash/fnv"
	"html/template"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

//go:embed consent.html
var consentHTML string

var consentTemplate = template.Must(template.New("consent").Parse(consentHTML))

// ConsentPlatform is the platform whose consent page is simulated.
const ConsentPlatform = "taobao"

// maxSellersShown keeps the page short for an app with many sessions.
const maxSellersShown = 20

// sampleSellers are offered even if they have no session yet.
var sampleSellers = []string{"示例旗舰店", "示例专营店"}

// sellerID returns a seller's id at its platform. In the sandbox, a seller's nick is
// the name of a session.
func sellerID(nick string) string {
	hash := fnv.New32a()
	hash.Write([]byte(nick))
	return strconv.FormatUint(2_200_000_000_000+uint64(hash.Sum32()), 10)
}

// A consentRequest is what an app asks of a seller.
type consentRequest struct {
	Key     string
	Sellers []string
	back    *url.URL
}

// serveConsent is Taobao's consent page. Its form is posted to the same address.
func (s *Sandbox) serveConsent(w http.ResponseWriter, r *http.Request) {
	consent, err := s.readConsentRequest(r.URL.Query())
	switch {
	case err != nil:
		http.Error(w, err.Error(), http.StatusBadRequest)
	case r.Method == http.MethodPost:
		s.serveDecision(w, r, consent)
	default:
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_ = consentTemplate.Execute(w, consent) // it fails only if the browser has disconnected
	}
}

func (s *Sandbox) readConsentRequest(query url.Values) (consentRequest, error) {
	if query.Get("response_type") != "code" {
		return consentRequest{}, errors.New(`response_type: must be "code"`)
	}
	back, err := url.Parse(query.Get("redirect_uri"))
	if err != nil || back.Host == "" || back.Scheme != "http" && back.Scheme != "https" {
		return consentRequest{}, errors.New("redirect_uri: must be an HTTP URL")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	app, err := s.findApp(ConsentPlatform, query.Get("client_id"))
	if err != nil {
		return consentRequest{}, err
	}
	sellers := slices.Sorted(maps.Keys(app.sessions))
	sellers = slices.DeleteFunc(sellers, func(nick string) bool { return slices.Contains(sampleSellers, nick) })
	sellers = slices.Concat(sellers[:min(len(sellers), maxSellersShown)], sampleSellers)
	return consentRequest{Key: app.Key, Sellers: sellers, back: back}, nil
}

// serveDecision sends the browser back to the app, with a code or an error.
func (s *Sandbox) serveDecision(w http.ResponseWriter, r *http.Request, consent consentRequest) {
	query := consent.back.Query()
	query.Set("state", r.URL.Query().Get("state"))
	if r.PostFormValue("decision") == "decline" {
		query.Set("error", "access_denied")
		query.Set("error_description", "authorize reject")
	} else {
		seller := cmp.Or(strings.TrimSpace(r.PostFormValue("seller")), consent.Sellers[0])
		query.Set("code", s.AuthCode(consent.Key, seller))
	}
	consent.back.RawQuery = query.Encode()
	http.Redirect(w, r, consent.back.String(), http.StatusFound)
}
