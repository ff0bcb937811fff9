package platforms_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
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

const (
	shopsDomain = ".shops.example.com"
	shopOrders  = 120
)

// hostedShops is the API of shops-example. Every host leads to it, through an in-memory listener.
type hostedShops struct {
	t        *testing.T
	mu       sync.Mutex
	shops    map[string]*hostedShop // by host
	modified time.Time              // of each shop's first order; each further one is a second later
	requests int
}

type hostedShop struct {
	id, issued, laterPages int
	expiresAt              time.Time
	isDown                 bool
	writes                 []string
}

func (s *hostedShop) token(kind string) string {
	return fmt.Sprintf("%s-%s-%d-%d", tokenMark, kind, s.id, s.issued)
}

func (s *hostedShop) cipher() string { return fmt.Sprint("cipher/of+", s.id) }

func (h *hostedShops) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.requests++
	shop := h.shops[r.Host]
	cipher := r.URL.Query()["shop_cipher"]
	switch {
	case shop == nil:
		h.t.Errorf("a request went to %s", r.Host)
	case shop.isDown:
		w.WriteHeader(http.StatusBadGateway)
	case r.URL.Path == "/oauth/token":
		shop.issue(w, r)
	case r.Header.Get("X-Access-Token") != shop.token("access"), time.Now().After(shop.expiresAt):
		w.WriteHeader(http.StatusUnauthorized)
	case r.URL.Path == "/api/shop" && cipher == nil:
		fmt.Fprint(w, `{}`)
	case r.URL.Path == "/api/shop", len(cipher) != 1, cipher[0] != shop.cipher(), (r.Method == http.MethodPost) != (r.Header.Get("X-Request-Id") != ""):
		h.t.Errorf("wrong common parameters in %s %s%s", r.Method, r.Host, r.URL)
	case r.URL.Path == "/api/orders":
		h.list(w, r, shop)
	default:
		body, _ := io.ReadAll(r.Body)
		shop.writes = append(shop.writes, string(body))
		fmt.Fprint(w, `{}`)
	}
}

func (s *hostedShop) issue(w http.ResponseWriter, r *http.Request) {
	isConsent := r.FormValue("code") == fmt.Sprint("code-", s.id)
	if r.FormValue("client_secret") != appSecret || !isConsent && r.FormValue("refresh_token") != s.token("refresh") {
		http.Error(w, `{"error":"invalid_grant"}`, http.StatusBadRequest)
		return
	}
	s.issued++
	s.expiresAt = time.Now().Add(2 * time.Hour)
	var once string
	if isConsent {
		once = fmt.Sprintf(`,"shop_cipher":%q`, s.cipher())
	}
	fmt.Fprintf(w, `{"access_token":%q,"refresh_token":%q,"expires_in":7200,"shop_id":%d%s}`, s.token("access"), s.token("refresh"), s.id, once)
}

// list takes the whole query of a later page from page_info, and refuses a filter beside it.
func (h *hostedShops) list(w http.ResponseWriter, r *http.Request, shop *hostedShop) {
	query := r.URL.Query()
	if query.Has("page_info") {
		equal(h.t, "a filter beside page_info", query.Get("updated_at_min"), "")
		query, _ = url.ParseQuery(query.Get("page_info"))
		shop.laterPages++
	}
	from, _ := time.Parse(time.RFC3339, query.Get("updated_at_min"))
	to, _ := time.Parse(time.RFC3339, query.Get("updated_at_max"))
	var rows []string
	for i := max(number(query.Get("after")), 0); i < shopOrders; i++ {
		modified := h.modified.Add(time.Duration(i) * time.Second)
		if modified.Before(from) || modified.After(to) {
			continue
		}
		if len(rows) == 50 {
			query.Set("after", fmt.Sprint(i))
			next := url.Values{"page_info": {query.Encode()}, "shop_cipher": {shop.cipher()}}
			w.Header().Set("Link", fmt.Sprintf(`<http://%s/api/orders?%s>; rel="next"`, r.Host, next.Encode()))
			break
		}
		rows = append(rows, fmt.Sprintf(`{"id":%d,"updated_at":%q}`, int64(shop.id)*1000+i, modified.Format(time.RFC3339)))
	}
	fmt.Fprintf(w, `{"orders":[%s]}`, strings.Join(rows, ","))
}

type shopsFixture struct {
	*fixture
	api          *hostedShops
	north, south *hostedShop
}

// runShops runs a test after the consent of two shops.
func runShops(t *testing.T, test func(shopsFixture)) {
	description, err := filepath.Abs("../../internal/platform/descriptions/shops-example.toml")
	if err != nil {
		t.Fatal(err)
	}
	toml := fmt.Sprintf(`public_url = "http://127.0.0.1:3"
[apps.a]
platform_file = %q
endpoint = "http://{session.shop}%s/api"
auth_endpoint = "http://{session.shop}%[2]s"
key = %q
secret = %q
[syncs.orders]
app = "a"
method = "GET /orders"
to = "jsonl:rows"
`, description, shopsDomain, appKey, appSecret)
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2027, 3, 1, 10, 17, 0, 0, china)))
		f := shopsFixture{fixture: &fixture{mock: &mock{t: t}}, north: &hostedShop{id: 1}, south: &hostedShop{id: 2}}
		f.api = &hostedShops{t: t, modified: time.Now().Add(-time.Hour)}
		f.api.shops = map[string]*hostedShop{"north" + shopsDomain: f.north, "south" + shopsDomain: f.south}
		f.Env = daemontest.NewWithProxy(t, toml, func(*sandbox.Sandbox) http.Handler { return f.api })
		equal(t, "north's consent", f.comeBack(f.link("n", `{"values":{"shop":"north"}}`), "north", "code-1"), http.StatusOK)
		equal(t, "south's consent", f.comeBack(f.link("s", `{"values":{"shop":"south"}}`), "south", "code-2"), http.StatusOK)
		test(f)
		f.wantNoSecrets()
	})
}

func (f shopsFixture) link(session, body string) *url.URL {
	made := daemontest.Must[apitypes.AuthorizeLink](f.Env, "POST "+daemontest.SessionPath("a", session)+"/authorize", body)
	link, _ := url.Parse(made.URL)
	return link
}

// comeBack is the seller's browser after the consent page.
func (f shopsFixture) comeBack(link *url.URL, shop, code string) int {
	back, _ := url.Parse(link.Query().Get("redirect_uri"))
	query := url.Values{"state": {link.Query().Get("state")}, "code": {code}, "shop": {shop + shopsDomain}}
	return f.Do("GET "+back.Path+"?"+query.Encode(), "").Status
}

func (f shopsFixture) write(session string) string {
	return f.Submit(fmt.Sprintf(`{"app":"a","session":%q,"method":"POST /stock","params":{"for":%[1]q}}`, session))
}

func (f shopsFixture) inspect(look func()) {
	f.api.mu.Lock()
	defer f.api.mu.Unlock()
	look()
}

func TestShopsExamplePassesConsentRefreshWriteAndSync(t *testing.T) {
	runShops(t, func(f shopsFixture) {
		equal(f.t, "the host of a later link", f.link("s", "").Host, "south"+shopsDomain)
		f.Advance(3 * time.Hour)
		f.Stop()
		stored, err := os.ReadFile(f.StorePath())
		equal(f.t, "the store has a value in clear", err != nil || bytes.Contains(stored, []byte("cipher/of")), false)
		f.Start()

		north, south := f.write("n"), f.write("s")
		f.Advance(time.Minute)
		f.wantState(north, "succeeded")
		f.wantState(south, "succeeded")
		equal(f.t, "orders", len(f.rows()), 2*shopOrders)
		f.wantHealthy()
		f.inspect(func() {
			for session, shop := range map[string]*hostedShop{"n": f.north, "s": f.south} {
				equal(f.t, "writes", strings.Join(shop.writes, ""), `{"for":"`+session+`"}`)
				equal(f.t, "was refreshed, and paged", shop.issued > 1 && shop.laterPages > 1, true)
			}
		})
	})
}

func TestAValueCannotChooseAnotherHostOrShop(t *testing.T) {
	runShops(t, func(f shopsFixture) {
		f.Advance(time.Minute)
		var token string
		var before int
		f.inspect(func() { token, before = f.north.token("access"), f.api.requests })
		put := func(session, token string, values map[string]string) int {
			body, _ := json.Marshal(apitypes.SessionRequest{AccessToken: token, Values: values})
			return f.Do("PUT "+daemontest.SessionPath("a", session), string(body)).Status
		}
		for _, shop := range []string{"", "a.b", "a/b", "a@b", "a:1", "a#", "a?", "a b", "a%2e", "-a", "店", "a\n", strings.Repeat("a", 64)} {
			equal(f.t, "import of "+shop, put("new", "t", map[string]string{"shop": shop}), http.StatusBadRequest)
		}
		equal(f.t, "import without the shop", put("new", "t", nil), http.StatusBadRequest)
		equal(f.t, "a misspelt name", put("n", "", map[string]string{"shops": "north"}), http.StatusBadRequest)
		for _, token := range []string{"", token, "new"} {
			equal(f.t, "another shop", put("n", token, map[string]string{"shop": "south"}), http.StatusConflict)
			equal(f.t, "another cipher", put("n", token, map[string]string{"cipher": "other"}), http.StatusConflict)
		}
		equal(f.t, "consent for another shop than the session's", f.comeBack(f.link("n", ""), "south", "code-2") >= 400, true)
		equal(f.t, "consent for another shop than the link's", f.comeBack(f.link("new", `{"values":{"shop":"north"}}`), "south", "code-2") >= 400, true)
		f.inspect(func() { equal(f.t, "requests", f.api.requests, before) })

		f.Submit(`{"app":"a","session":"n","method":"POST /stock","run_at":"2027-03-09T00:00:00Z"}`)
		f.Do("DELETE "+daemontest.SessionPath("a", "n"), "")
		equal(f.t, "another shop after a removal", put("n", token, map[string]string{"shop": "south"}), http.StatusConflict)
	})
}

func TestReplaceMovesASessionToAnotherShop(t *testing.T) {
	runShops(t, func(f shopsFixture) {
		f.Do("DELETE "+daemontest.SessionPath("a", "s"), "")
		equal(f.t, "consent", f.comeBack(f.link("n", `{"values":{"shop":"south"},"replace":true}`), "south", "code-2"), http.StatusOK)
		id := f.write("n")
		f.Advance(time.Minute)
		f.wantState(id, "succeeded")
		f.inspect(func() { equal(f.t, "south's writes", len(f.south.writes), 1) })
	})
}

func TestOneShopsHostThatIsDownDoesNotStopTheOthers(t *testing.T) {
	runShops(t, func(f shopsFixture) {
		// Any answer to the sync would end the outage, so the probes must be alone.
		toml, _ := os.ReadFile(filepath.Join(f.Dir, "signpace.toml"))
		withoutSync, _, _ := strings.Cut(string(toml), "[syncs")
		equal(f.t, "reload", f.Reload(withoutSync), nil)
		f.Advance(time.Minute)
		f.inspect(func() { f.north.isDown = true })
		for range 10 {
			f.Submit(`{"app":"a","session":"n","method":"GET /shop"}`)
		}
		f.Advance(2 * time.Second)
		id := f.write("s")
		f.Advance(30 * time.Minute)
		f.wantState(id, "succeeded")
	})
}
