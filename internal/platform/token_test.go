package platform_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

const day = 24 * time.Hour

var oldToken = platform.Token{Access: "old-access", Refresh: "old-refresh", Refreshable: true}

func describe(t platform.Token, res platform.Result) string {
	life := "unknown"
	if !t.ExpiresAt.IsZero() {
		life = time.Until(t.ExpiresAt).String()
	}
	return fmt.Sprintf("%s %s %s %s %t", res.Outcome, t.Access, t.Refresh, life, t.Refreshable)
}

func TestRefresh(t *testing.T) {
	// A synctest bubble starts at 2000-01-01 00:00:00 UTC.
	const inAnHour = "946688400000"
	kuaimai := func(session string) string { return `{"success":true,"session":` + session + `}` }
	taobao := func(result string) string {
		return fmt.Sprintf(`{"top_auth_token_refresh_response":{"token_result":%q}}`, result)
	}
	for _, tc := range []struct {
		platform    platform.Platform
		reply, want string
	}{
		{platform.Kuaimai, `{"success":true}`, "ok old-access old-refresh 720h0m0s true"},
		{platform.Kuaimai, kuaimai(`{"accessToken":"a","refreshToken":"r","expiresIn":5}`), "ok a r 5s true"},
		{platform.Kuaimai, kuaimai(`{"accessToken":"a","expiresIn":"` + inAnHour + `"}`), "ok a old-refresh 1h0m0s true"},
		{platform.Kuaimai, kuaimai(`{"expiresIn":31536000}`), "ok old-access old-refresh 720h0m0s true"},
		{platform.Kuaimai, kuaimai(`{"expiresIn":2592000000}`), "ok old-access old-refresh 720h0m0s true"},
		{platform.Kuaimai, kuaimai(`"gone"`), "unknown old-access old-refresh unknown true"},
		{platform.Kuaimai, `{"success":false,"code":"invalid_session"}`, "session old-access old-refresh unknown true"},
		{platform.Taobao, sample(t, "taobao-token.json"), "ok new-access new-refresh 24h0m0s true"},
		{platform.Taobao, taobao(`{"access_token":"a","expires_in":9999,"expire_time":` + inAnHour + `}`), "ok a old-refresh 1h0m0s true"},
		{platform.Taobao, taobao(`{"access_token":"a","expires_in":60,"re_expires_in":0}`), "ok a old-refresh 1m0s false"},
		{platform.Taobao, taobao(`{}`), "unknown old-access old-refresh unknown true"},
		{platform.Taobao, taobao(`{"access_token":"a`), "unknown old-access old-refresh unknown true"},
		{platform.OPF, `{}`, "rejected old-access old-refresh unknown true"},
	} {
		synctest.Test(t, func(t *testing.T) {
			got, res := serveInMemory(t, platform.Config{Platform: tc.platform}, answer(200, tc.reply)).Refresh(t.Context(), oldToken)
			equal(t, tc.reply, describe(got, res), tc.want)
			equal(t, "body", string(res.Body), "")
		})
	}
}

func TestExpiryIsOnThePlatformsClock(t *testing.T) {
	gatewayNow := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	hostClock := func() time.Time { return gatewayNow.Add(-8 * time.Minute) }
	for reply, life := range map[string]time.Duration{
		`{"success":true}`: 30 * day,
		fmt.Sprintf(`{"success":true,"session":{"expiresIn":%d}}`, gatewayNow.Add(day).Unix()): day,
	} {
		synctest.Test(t, func(t *testing.T) {
			c := serveInMemoryAt(t, hostClock, platform.Config{Platform: platform.Kuaimai}, answer(200, reply, "Date", gatewayNow.Format(http.TimeFormat)))
			got, _ := c.Refresh(t.Context(), oldToken)
			equal(t, reply, got.ExpiresAt.Sub(gatewayNow).Truncate(time.Second), life)
		})
	}
}

func TestTokenRequests(t *testing.T) {
	echo := func(w http.ResponseWriter, r *http.Request) {
		v := r.FormValue
		message := strings.Join([]string{v("method"), v("format"), v("session"), v("refreshToken"), v("refresh_token"), v("code")}, "|")
		fmt.Fprintf(w, `{"success":false,"msg":%q,"error_response":{"msg":%[1]q}}`, message)
	}
	kuaimai := serve(t, platform.Config{Platform: platform.Kuaimai}, echo)
	taobao := serve(t, platform.Config{Platform: platform.Taobao, Format: "xml"}, echo)

	_, res := kuaimai.Refresh(t.Context(), oldToken)
	equal(t, "Kuaimai refresh", res.Message, "open.token.refresh|json|***|***||")
	_, res = taobao.Refresh(t.Context(), oldToken)
	equal(t, "Taobao refresh", res.Message, "taobao.top.auth.token.refresh|json|||***|")
	_, res = taobao.Exchange(t.Context(), "one-time-code")
	equal(t, "Taobao exchange", res.Message, "taobao.top.auth.token.create|json||||***")

	_, res = kuaimai.Exchange(t.Context(), "one-time-code")
	equal(t, "Kuaimai exchange sent", res.Sent, false)
	_, res = kuaimai.Refresh(t.Context(), platform.Token{Access: token})
	equal(t, "refresh without a refresh token sent", res.Sent, false)
	equal(t, "advice has the support message", strings.Contains(kuaimai.Advice().String(), "公司名称-开放平台刷新授权-123456"), true)
}

func TestExchangeWithSimplify(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := serveInMemory(t, platform.Config{Platform: platform.Taobao, Settings: map[string]string{"simplify": "true"}},
			answer(200, `{"token_result":"{\"access_token\":\"a\",\"refresh_token\":\"r\",\"expires_in\":60}"}`))
		equal(t, "token", describe(c.Exchange(t.Context(), "code")), "ok a r 1m0s true")
	})
}

func TestTokenNeverPrintsItsSecrets(t *testing.T) {
	var out bytes.Buffer
	fmt.Fprintf(&out, "%v %+[1]v %#[1]v %[1]s %v", oldToken, &oldToken)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("refreshed", "token", oldToken)
	if strings.Contains(out.String(), "old-") {
		t.Error(out.String())
	}
}
