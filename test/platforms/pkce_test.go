package platforms_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const pkceShopID = 9007199254740993 // a float64 cannot hold it

// A pkceShop is the API of the description pkce-example.
type pkceShop struct {
	mu        sync.Mutex
	challenge string // of the code that is open
	verifier  string // the last that was sent
	grants    int
	expiresAt time.Time
	lapses    int
	writes    []string
	orders    manualShop
}

func (s *pkceShop) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	body, _ := io.ReadAll(r.Body)
	query := r.URL.Query()
	mac := hmac.New(sha256.New, []byte(appSecret))
	fmt.Fprint(mac, appKey+r.URL.Path+query.Get("timestamp"))
	var signature string
	isTokenCall := strings.HasPrefix(r.URL.Path, "/v2/auth/")
	if isTokenCall {
		mac.Write(body)
		signature = fmt.Sprintf("%X", mac.Sum(nil))
	} else {
		fmt.Fprint(mac, query.Get("access_token")+query.Get("shop_id"))
		signature = fmt.Sprintf("%x", mac.Sum(nil))
	}
	switch {
	case query.Get("sign") != signature || number(query.Get("timestamp")) != time.Now().Unix():
		fmt.Fprint(w, `{"error":"bad_sign"}`)
	case isTokenCall:
		s.grant(w, r.URL.Path, body)
	case query.Get("access_token") != fmt.Sprint(tokenMark, "access-", s.grants), number(query.Get("shop_id")) != pkceShopID, time.Now().After(s.expiresAt):
		s.lapses++
		fmt.Fprint(w, `{"error":"invalid_access_token"}`)
	case r.URL.Path == "/v2/orders":
		rows, total := s.orders.page(r)
		fmt.Fprintf(w, `{"error":"","total":%d,"orders":[%s]}`, total, rows)
	default:
		s.writes = append(s.writes, string(body))
		fmt.Fprint(w, `{"error":""}`)
	}
}

func (s *pkceShop) grant(w http.ResponseWriter, path string, body []byte) {
	var req struct {
		Code      string `json:"code"`
		Verifier  string `json:"code_verifier"`
		Refresh   string `json:"refresh_token"`
		PartnerID int64  `json:"partner_id"`
		ShopID    int64  `json:"shop_id"`
		Options   struct {
			Offline bool `json:"offline"`
			Version int  `json:"version"`
		} `json:"options"`
	}
	if err := json.Unmarshal(body, &req); err != nil || req.PartnerID != number(appKey) || req.ShopID != pkceShopID {
		fmt.Fprint(w, `{"error":"bad_param"}`)
		return
	}
	if path == "/v2/auth/token" {
		s.verifier = req.Verifier
		sum := sha256.Sum256([]byte(req.Verifier))
		if req.Code != goodCode || base64.RawURLEncoding.EncodeToString(sum[:]) != s.challenge || !req.Options.Offline || req.Options.Version != 2 {
			fmt.Fprintf(w, `{"error":"invalid_code","message":"%s does not fit"}`, req.Verifier)
			return
		}
		s.challenge = ""
	} else if req.Refresh != fmt.Sprint(tokenMark, "refresh-", s.grants) {
		fmt.Fprint(w, `{"error":"invalid_refresh_token"}`)
		return
	}
	s.grants++
	s.expiresAt = time.Now().Add(4 * time.Hour)
	fmt.Fprintf(w, `{"error":"","access_token":"%saccess-%d","refresh_token":"%[1]srefresh-%[2]d","expire_in":14400}`, tokenMark, s.grants)
}

// consent returns the request with which the seller comes back from a link.
func (s *pkceShop) consent(t *testing.T, link, code string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	page, err := url.Parse(link)
	equal(t, "error", err, nil)
	query := page.Query()
	equal(t, "method", query.Get("code_challenge_method"), "S256")
	s.challenge = query.Get("code_challenge")
	back := url.Values{"state": {query.Get("state")}, "code": {code}, "shop_id": {fmt.Sprint(pkceShopID)}}
	return "GET " + strings.TrimPrefix(query.Get("redirect_uri"), "http://127.0.0.1:3") + "?" + back.Encode()
}

func TestThePKCEExampleWorks(t *testing.T) {
	description, err := filepath.Abs("../../internal/platform/descriptions/pkce-example.toml")
	equal(t, "error", err, nil)
	toml := fmt.Sprintf(`public_url = "http://127.0.0.1:3"
[apps.a]
platform_file = %q
endpoint = "http://%s/v2"
auth_endpoint = "http://%s"
key = %q
secret = %q
[syncs.orders]
app = "a"
method = "GET /orders"
to = "jsonl:rows"
`, description, apiHost, authHost, appKey, appSecret)
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2027, 3, 1, 10, 17, 0, 0, china)))
		api := &pkceShop{orders: manualShop{modified: time.Now().Add(-time.Hour).Unix()}}
		f := &fixture{mock: &mock{t: t}}
		f.Env = daemontest.NewWithProxy(t, toml, func(*sandbox.Sandbox) http.Handler { return api })
		byHand := f.Do("PUT "+sessionPath, `{"code":"`+goodCode+`"}`)
		equal(t, "a code without its link is refused", byHand.Status == 400 && strings.Contains(byHand.Body, "session authorize"), true)

		link := daemontest.Must[apitypes.AuthorizeLink](f.Env, "POST "+sessionPath+"/authorize", "").URL
		refusal := f.DoWith(nil, api.consent(t, link, "wrong"), "")
		equal(t, "a wrong code", refusal.Status, 400)
		shown := link + refusal.Body + f.Log()
		f.Crash()
		f.Start()
		equal(t, "consent", f.DoWith(nil, api.consent(t, link, goodCode), "").Status, 200)
		f.Advance(9 * time.Hour)

		id := f.Submit(`{"app":"a","method":"POST /stock","params":{"n":1}}`)
		f.Advance(time.Second)
		f.wantState(id, "succeeded")
		equal(t, "orders", len(f.rows()), manualOrders)
		f.wantHealthy()
		f.wantNoSecrets(shown)
		f.Stop()

		api.mu.Lock()
		defer api.mu.Unlock()
		equal(t, "the verifier shows", strings.Contains(shown+f.Log(), api.verifier), false)
		equal(t, "writes", strings.Join(api.writes, " "), `{"n":1}`)
		equal(t, "refreshed twice", api.grants >= 3, true)
		equal(t, "lapses", api.lapses, 0)
	})
}
