package platforms_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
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

const manualOrders = 120

// A manualShop is the API of the first description in docs/describing.md.
type manualShop struct {
	mu        sync.Mutex
	refreshes int
	modified  int64 // of the first order; each further one is a second later
}

func (s *manualShop) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	mac := hmac.New(sha256.New, []byte(appSecret))
	fmt.Fprintf(mac, "%s\n%s\n%s", r.Method, r.URL.Path, r.Header.Get("X-Time"))
	switch {
	case r.URL.Path == "/v2/oauth/refresh":
		s.refresh(w, r)
	case r.Header.Get("X-App-Key") != appKey, r.Header.Get("X-Signature") != fmt.Sprintf("%x", mac.Sum(nil)):
		fmt.Fprint(w, `{"code":1,"message":"bad signature"}`)
	case r.Header.Get("Authorization") != fmt.Sprint("Bearer access-", s.refreshes):
		fmt.Fprint(w, `{"code":1001,"message":"bad token"}`)
	case r.URL.Path == "/v2/orders":
		s.list(w, r)
	default:
		fmt.Fprint(w, `{"code":0}`)
	}
}

func (s *manualShop) refresh(w http.ResponseWriter, r *http.Request) {
	var body map[string]string
	err := json.NewDecoder(r.Body).Decode(&body)
	if err != nil || body["app_secret"] != appSecret || body["refresh_token"] != fmt.Sprint("refresh-", s.refreshes) {
		fmt.Fprint(w, `{"code":1001,"message":"bad refresh"}`)
		return
	}
	s.refreshes++
	fmt.Fprintf(w, `{"code":0,"data":{"access_token":"access-%d","refresh_token":"refresh-%[1]d","expires_in":7200}}`, s.refreshes)
}

func (s *manualShop) list(w http.ResponseWriter, r *http.Request) {
	rows, total := s.page(r)
	fmt.Fprintf(w, `{"code":0,"data":{"total":%d,"orders":[%s]}}`, total, rows)
}

func (s *manualShop) page(r *http.Request) (string, int64) {
	param := func(name string) int64 { return number(r.URL.Query().Get(name)) }
	var rows []string
	for id := range int64(manualOrders) {
		modified := s.modified + id
		if modified >= param("from") && modified <= param("to") {
			rows = append(rows, fmt.Sprintf(`{"id":%d,"updated_at":%d}`, id+1, modified))
		}
	}
	total := int64(len(rows))
	start := min(param("offset"), total)
	end := min(start+min(param("limit"), 50), total)
	return strings.Join(rows[start:end], ","), total
}

// saveFirstDescription copies the manual's first description to a file, and returns its path.
func saveFirstDescription(t *testing.T) string {
	page, err := os.ReadFile("../../docs/describing.md")
	if err != nil {
		t.Fatal(err)
	}
	_, rest, _ := strings.Cut(string(page), "```toml\n")
	description, _, _ := strings.Cut(rest, "```")
	path := filepath.Join(t.TempDir(), "shop.toml")
	err = os.WriteFile(path, []byte(description), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func TestTheManualsFirstDescriptionWorks(t *testing.T) {
	const app = "[apps.a]\nplatform_file = %q\nendpoint = \"http://%s/v2\"\nkey = %q\nsecret = %q\n"
	const orders = "[syncs.orders]\napp = \"a\"\nmethod = \"GET /orders\"\nto = \"jsonl:rows\"\n"
	toml := fmt.Sprintf(app, saveFirstDescription(t), apiHost, appKey, appSecret)
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2027, 3, 1, 10, 17, 0, 0, china)))
		api := &manualShop{modified: time.Now().Add(-time.Hour).Unix()}
		f := &fixture{mock: &mock{t: t}}
		f.Env = daemontest.NewWithProxy(t, toml+orders, func(*sandbox.Sandbox) http.Handler { return api })
		daemontest.Must[apitypes.Session](f.Env, "PUT "+sessionPath, `{"access_token":"access-0","refresh_token":"refresh-0"}`)
		f.Advance(3 * time.Hour)

		id := f.Submit(`{"app":"a","method":"POST /stock","params":{"n":1}}`)
		f.Advance(time.Second)
		f.wantState(id, "succeeded")
		equal(t, "orders", len(f.rows()), manualOrders)
		f.wantHealthy()
		f.Stop()

		api.mu.Lock()
		defer api.mu.Unlock()
		if api.refreshes < 2 {
			t.Errorf("got %d refreshes of a two-hour token in three hours", api.refreshes)
		}
	})
}
