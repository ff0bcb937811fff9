package daemon_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
)

// On Taobao a harmless read names the seller. On Kuaimai only a refresh does.
var sellerPlatforms = map[string]string{"taobao": "taobao.item.quantity.update", "kuaimai": "erp.thing.create"}

// twoSellers is an app "shop", whose session "main" is seller A's, and a seller B.
type twoSellers struct {
	*daemontest.Env
	t                *testing.T
	platform, method string
	a, b             sandbox.Session
}

func withTwoSellers(t *testing.T, platform string, test func(*testing.T, *twoSellers)) {
	t.Helper()
	run(t, publicURL+daemontest.App("shop", platform), func(t *testing.T, env *daemontest.Env) {
		s := &twoSellers{Env: env, t: t, platform: platform, method: sellerPlatforms[platform]}
		s.a, s.b = s.issue("A"), s.issue("B")
		s.Import("shop", "main", s.a)
		test(t, s)
	})
}

func onEachPlatform(t *testing.T, test func(*testing.T, *twoSellers)) {
	t.Helper()
	t.Parallel()
	for platform := range sellerPlatforms {
		t.Run(platform, func(t *testing.T) { withTwoSellers(t, platform, test) })
	}
}

func (s *twoSellers) issue(seller string) sandbox.Session {
	return s.Sandbox.AddSession(sandbox.Session{Platform: s.platform, Key: daemontest.Key, Name: seller})
}

// learnSeller refreshes the session, and waits until the next refresh may go.
func (s *twoSellers) learnSeller() string {
	session := daemontest.Must[apitypes.Session](s.Env, "POST /v1/apps/shop/sessions/main/refresh", "")
	s.Advance(2 * time.Hour)
	if session.Seller == nil {
		s.t.Fatal("the refresh did not name the seller")
	}
	return session.Seller.ID
}

// queueWrite submits a write that is due in a minute.
func (s *twoSellers) queueWrite() string {
	return s.Submit(fmt.Sprintf(`{"app":"shop","session":"main","method":%q,"params":{"num_iid":1,"quantity":5},"run_at":%q}`,
		s.method, time.Now().Add(time.Minute).Format(time.RFC3339)))
}

func (s *twoSellers) put(tokens sandbox.Session, more string) daemontest.Reply {
	return s.Do("PUT /v1/apps/shop/sessions/main", fmt.Sprintf(`{"access_token":%q,"refresh_token":%q,"expires_at":%q%s}`,
		tokens.AccessToken, tokens.RefreshToken, tokens.ExpiresAt.Format(time.RFC3339), more))
}

func (s *twoSellers) putCode(seller, more string) daemontest.Reply {
	return s.Do("PUT /v1/apps/shop/sessions/main", fmt.Sprintf(`{"code":%q%s}`, s.Sandbox.AuthCode(daemontest.Key, seller), more))
}

// wantShops waits, and checks in whose shops the writes were made.
func (s *twoSellers) wantShops(want string) {
	s.t.Helper()
	s.Advance(3 * time.Hour)
	var shops []string
	for _, c := range s.Calls(func(c sandbox.Call) bool { return c.Method == s.method && c.Done }) {
		shops = append(shops, c.Session)
	}
	equal(s.t, "shops written to", strings.Join(shops, " "), want)
	for _, c := range s.Refusals() {
		equal(s.t, "a refresh came too soon", c.Refusal == sandbox.RefusedRefresh, false)
	}
}

func TestAnotherSellersTokensGetNoJob(t *testing.T) {
	onEachPlatform(t, func(t *testing.T, s *twoSellers) {
		seller := s.learnSeller()
		s.queueWrite()
		refusal := s.put(s.b, "")
		equal(t, "status", refusal.Status, 409)
		contains(t, refusal.Body, "--replace")
		s.Advance(2 * day)
		equal(t, "seller", s.Session("shop", "main").Seller.ID, seller)

		equal(t, "the first tokens again", s.put(s.a, "").Status, 200)
		s.wantShops("A")
		equal(t, "condition", s.Condition("session_seller_changed"), nil)
	})
}

func TestAMistakenImportLosesNoRotatedToken(t *testing.T) {
	withTwoSellers(t, "kuaimai", func(t *testing.T, s *twoSellers) {
		s.Sandbox.AddApp(sandbox.App{Platform: "kuaimai", Key: daemontest.Key, Secret: daemontest.Secret, RotateTokens: true})
		s.learnSeller()
		s.queueWrite()
		s.put(s.b, "")
		s.Crash()
		s.Start()
		equal(t, "status", s.put(s.a, "").Status, 200)
		s.wantShops("A")
	})
}

func TestTokensWaitForTheRefreshThatNamesTheirSeller(t *testing.T) {
	withTwoSellers(t, "kuaimai", func(t *testing.T, s *twoSellers) {
		s.Do("POST /v1/apps/shop/sessions/main/refresh", "")
		job := s.queueWrite()
		contains(t, s.put(s.b, "").Body, "jobs wait until a refresh shows")
		equal(t, "a direct call", s.Do("POST /v1/call", `{"app":"shop","method":"erp.thing.create"}`).Status, 409)
		s.wantShops("")
		equal(t, "waiting for", s.Job(job).WaitingFor, "session")
		equal(t, "severity", s.Condition("session_seller_changed").Severity, apitypes.Critical)
		equal(t, "session_expired", s.Condition("session_expired"), nil)
		equal(t, "the operator's word against the platform's", s.put(s.b, `,"seller_id":"`+s.Session("shop", "main").Seller.ID+`"`).Status, 409)

		equal(t, "status", s.Do("PUT /v1/apps/shop/sessions/main", `{"replace":true}`).Status, 200)
		s.wantShops("B")
		equal(t, "health", s.Status().Health.Status, apitypes.OK)
	})
}

func TestReplaceGivesASessionToAnotherSeller(t *testing.T) {
	onEachPlatform(t, func(t *testing.T, s *twoSellers) {
		first := s.learnSeller()
		s.queueWrite()
		s.put(s.b, "")
		equal(t, "status", s.put(s.b, `,"replace":true`).Status, 200)
		s.wantShops("B")
		equal(t, "the seller is the first", s.Session("shop", "main").Seller.ID == first, false)
	})
}

func TestARepairWithTheSameSellersTokensIsOneStep(t *testing.T) {
	onEachPlatform(t, func(t *testing.T, s *twoSellers) {
		s.learnSeller()
		s.Sandbox.Revoke(s.platform, daemontest.Key, "A")
		s.queueWrite()
		s.Advance(10 * time.Minute)
		equal(t, "status", s.put(s.issue("A"), "").Status, 200)
		s.wantShops("A")
	})
}

func TestTokensThatNothingCanConfirmNeedTheOperatorsWord(t *testing.T) {
	withTwoSellers(t, "kuaimai", func(t *testing.T, s *twoSellers) {
		seller := s.learnSeller()
		s.queueWrite()
		again := s.issue("A")
		again.RefreshToken = ""
		contains(t, s.put(again, "").Body, "--seller-id")
		equal(t, "status", s.put(again, `,"seller_id":"`+seller+`"`).Status, 200)
		s.wantShops("A")
	})
}

func TestARefreshThatNamesAnotherSellerStopsTheSession(t *testing.T) {
	withTwoSellers(t, "kuaimai", func(t *testing.T, s *twoSellers) {
		equal(t, "status", s.put(s.b, `,"seller_id":"`+s.learnSeller()+`"`).Status, 200)
		s.Advance(2 * day)
		s.queueWrite()
		s.wantShops("")
		contains(t, s.Condition("session_seller_changed").Message, "main")
	})
}

func TestWaitingWritesOfAnUnknownSellerNeedReplace(t *testing.T) {
	onEachPlatform(t, func(t *testing.T, s *twoSellers) {
		equal(t, "calls after an ordinary PUT", len(s.Sandbox.Calls()), 0)
		s.queueWrite()
		refusal := s.put(s.b, "")
		equal(t, "status", refusal.Status, 409)
		contains(t, refusal.Body, "--replace")
		s.wantShops("A")
	})
}

func TestConsentForADeadSessionOfAnUnknownSellerNeedsReplace(t *testing.T) {
	withTwoSellers(t, "taobao", func(t *testing.T, s *twoSellers) {
		s.Sandbox.Revoke("taobao", daemontest.Key, "A")
		s.queueWrite()
		code := fmt.Sprintf(`{"code":%q`, s.Sandbox.AuthCode(daemontest.Key, "B"))
		contains(t, s.Do("PUT /v1/apps/shop/sessions/main", code+"}").Body, "--replace")
		s.wantShops("")
		equal(t, "the same code with replace", s.Do("PUT /v1/apps/shop/sessions/main", code+`,"replace":true}`).Status, 200)
		s.wantShops("B")
	})
}

func TestTheWrongSellersConsentGoesToItsOwnSession(t *testing.T) {
	withTwoSellers(t, "taobao", func(t *testing.T, s *twoSellers) {
		s.Do("PUT /v1/apps/shop/sessions/other", fmt.Sprintf(`{"code":%q}`, s.Sandbox.AuthCode(daemontest.Key, "B")))
		s.queueWrite()
		equal(t, "status", s.putCode("B", "").Status, 409)
		call := daemontest.Must[apitypes.CallResult](s.Env, "POST /v1/call", `{"app":"shop","session":"other","method":"taobao.thing.get"}`)
		equal(t, "a call of the wrong seller's own session", call.Outcome, "ok")
		s.wantShops("A")
	})
}

func TestARemovedSessionsJobsWaitForTheirSeller(t *testing.T) {
	onEachPlatform(t, func(t *testing.T, s *twoSellers) {
		s.learnSeller()
		s.queueWrite()
		s.queueWrite()
		removal := s.Do("DELETE /v1/apps/shop/sessions/main", "")
		equal(t, "waiting jobs", removal.Header.Get(apitypes.WaitingJobsHeader), "2")
		s.Stop()
		s.Start()
		equal(t, "status", s.put(s.b, "").Status, 409)
		s.wantShops("")
		equal(t, "status", s.put(s.issue("A"), "").Status/100, 2)
		s.wantShops("A A")
	})
}

func TestARemovedSessionThatLeavesNothingFreesItsName(t *testing.T) {
	onEachPlatform(t, func(t *testing.T, s *twoSellers) {
		s.learnSeller()
		s.Do("DELETE /v1/apps/shop/sessions/main", "")
		equal(t, "status", s.put(s.b, "").Status, 201)
		s.queueWrite()
		s.wantShops("B")
	})
}

func TestAWriteThatIsKnownToNeedASessionMustNameOne(t *testing.T) {
	withTwoSellers(t, "taobao", func(t *testing.T, s *twoSellers) {
		s.Import("shop", "other", s.b)
		for method, want := range map[string]int{
			"taobao.item.quantity.update": 400, "taobao.logistics.offline.send": 400, "taobao.trades.sold.increment.get": 400,
			"taobao.time.get": 201, "taobao.tbk.tpwd.create": 201,
		} {
			equal(t, method, s.Do("POST /v1/jobs", `{"app":"shop","method":"`+method+`"}`).Status, want)
		}
	})
}

func TestCheckTriesTokensAtOnce(t *testing.T) {
	onEachPlatform(t, func(t *testing.T, s *twoSellers) {
		wrong := sandbox.Session{AccessToken: "mistyped-access", RefreshToken: "mistyped-refresh", ExpiresAt: time.Now().Add(month)}
		contains(t, s.put(s.a, `,"check":true`).Body, `"check":"accepted"`)
		contains(t, s.put(wrong, `,"check":true`).Body, "keeps the tokens that it has")
		s.queueWrite()
		s.wantShops("A")

		s.Do("DELETE /v1/apps/shop/sessions/main", "")
		contains(t, s.put(wrong, `,"check":true`).Body, `"check":"refused"`)
		equal(t, "state", s.Session("shop", "main").State, "expired")
	})
}

func TestAKillDuringARefreshIsSettledOrReported(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		fault sandbox.Fault
		want  string
	}{
		"the tokens were replaced":     {sandbox.Fault{}, "expired"},
		"the platform cannot be asked": {sandbox.Fault{Kind: sandbox.FaultStatus, Status: 502, Method: "taobao.user.seller.get", Times: -1}, "at_risk"},
	} {
		t.Run(name, func(t *testing.T) {
			withTwoSellers(t, "taobao", func(t *testing.T, s *twoSellers) {
				s.Sandbox.AddApp(sandbox.App{Platform: "taobao", Key: daemontest.Key, Secret: daemontest.Secret, Latency: 5 * time.Second})
				if c.fault.Kind != "" {
					s.Inject(c.fault)
				}
				for len(s.Refreshes()) == 0 {
					s.Advance(min(time.Until(*s.Session("shop", "main").NextRefreshAt)+time.Second, time.Hour))
				}
				s.Crash()
				s.Start()
				s.Advance(time.Minute)
				equal(t, "state", s.Session("shop", "main").State, c.want)
				equal(t, "refreshes", len(s.Refreshes()), 1)
			})
		})
	}
}

func TestALinkDiesWithTheTokenThatMadeIt(t *testing.T) {
	t.Parallel()
	for name, after := range map[string]string{
		"removed":      "",
		"demoted":      daemontest.Access("ops", "submit"),
		"a new secret": strings.Replace(daemontest.Access("ops", "admin"), "secret-of", "another-of", 1),
	} {
		t.Run(name, func(t *testing.T) {
			run(t, consentApps+daemontest.Access("ops", "admin"), func(t *testing.T, env *daemontest.Env) {
				var links [2]apitypes.AuthorizeLink
				for i := range links {
					reply := env.DoAs("ops", "POST /v1/apps/shop/sessions/main/authorize", `{"replace":true}`)
					equal(t, "error", json.Unmarshal([]byte(reply.Body), &links[i]), nil)
				}
				equal(t, "before", allow(t, env, links[0].URL, "A").Status, 200)
				equal(t, "reload", env.Reload(consentApps+after), nil)
				equal(t, "after", allow(t, env, links[1].URL, "B").Status, 404)
			})
		})
	}
}

func TestADirectWriteOfANamedTokenIsAudited(t *testing.T) {
	run(t, erp()+daemontest.Access("script", "submit"), func(t *testing.T, env *daemontest.Env) {
		env.AddSession("erp", "main", month)
		env.DoAs("script", "POST /v1/call", read)
		env.DoAs("script", "POST /v1/call", write)
		equal(t, "lines", strings.Count(env.Log(), "action=call"), 1)
		contains(t, env.Log(), "token=script action=call app=erp object=erp.thing.create result=ok outcome=ok session=main")
	})
}

func TestASellerIsLearntWhileItsTokenWorks(t *testing.T) {
	withTwoSellers(t, "taobao", func(t *testing.T, s *twoSellers) {
		s.Advance(5 * time.Minute)
		s.Sandbox.Revoke("taobao", daemontest.Key, "A")
		s.queueWrite()
		s.Advance(5 * time.Minute)
		equal(t, "status", s.put(s.b, "").Status, 409)
		s.wantShops("")
	})
}

func TestAnotherSessionsTokensAreNoRepair(t *testing.T) {
	onEachPlatform(t, func(t *testing.T, s *twoSellers) {
		s.Import("shop", "other", s.b)
		s.Sandbox.Revoke(s.platform, daemontest.Key, "A")
		s.queueWrite()
		s.Advance(90 * time.Second)
		contains(t, s.put(s.b, "").Body, "tokens of session shop/other")
		s.wantShops("")
	})
}

func TestAFailedWriteWaitsForItsSellerToo(t *testing.T) {
	withTwoSellers(t, "kuaimai", func(t *testing.T, s *twoSellers) {
		s.Do("POST /v1/jobs/"+s.queueWrite()+"/cancel", "")
		equal(t, "status", s.put(s.b, "").Status, 409)
	})
}

func TestAConsentForANewNameEndsNoSession(t *testing.T) {
	withTwoSellers(t, "taobao", func(t *testing.T, s *twoSellers) {
		s.learnSeller()
		s.queueWrite()
		reply := s.Do("PUT /v1/apps/shop/sessions/new", fmt.Sprintf(`{"code":%q}`, s.Sandbox.AuthCode(daemontest.Key, "A")))
		contains(t, reply.Body, "has session shop/main")
		s.wantShops("A")
	})
}

func TestACheckThatFailedIsRepeated(t *testing.T) {
	withTwoSellers(t, "taobao", func(t *testing.T, s *twoSellers) {
		s.Do("POST /v1/apps/shop/sessions/main/refresh", "") // the next refresh is an hour away
		job := s.queueWrite()
		s.Inject(sandbox.Fault{Kind: sandbox.FaultStatus, Status: 503, Method: "taobao.user.seller.get", Times: 3})
		contains(t, s.put(s.issue("A"), "").Body, "jobs wait")
		s.Advance(10 * time.Minute)
		equal(t, "state", s.Job(job).State, "succeeded")
	})
}

func TestAMistakenImportDuringARefreshLosesNoToken(t *testing.T) {
	withTwoSellers(t, "kuaimai", func(_ *testing.T, s *twoSellers) {
		s.learnSeller()
		s.Sandbox.AddApp(sandbox.App{Platform: "kuaimai", Key: daemontest.Key, Secret: daemontest.Secret, RotateTokens: true, Latency: 2 * time.Second})
		go s.Do("POST /v1/apps/shop/sessions/main/refresh", "")
		s.Advance(time.Second)
		s.put(s.b, "")
		s.Advance(time.Minute)
		s.put(s.a, "")
		s.queueWrite()
		s.wantShops("A")
	})
}

func TestAReplacedSellersTokensDoNotComeBackUnasked(t *testing.T) {
	withTwoSellers(t, "kuaimai", func(_ *testing.T, s *twoSellers) {
		s.learnSeller()
		s.put(s.b, "")
		s.put(s.b, `,"replace":true`)
		s.queueWrite()
		s.put(s.a, "")
		s.wantShops("")
	})
}

func TestJobsLeftByAnAppOutsideTheConfigurationWaitForTheirSeller(t *testing.T) {
	withTwoSellers(t, "taobao", func(t *testing.T, s *twoSellers) {
		s.learnSeller()
		s.queueWrite()
		equal(t, "reload", s.Reload(erp()), nil)
		equal(t, "removal", s.Do("DELETE /v1/apps/shop/sessions/main", "").Status, 204)
		equal(t, "reload", s.Reload(daemontest.App("shop", "taobao")), nil)
		equal(t, "status", s.put(s.b, "").Status, 409)
		s.wantShops("")
	})
}

func TestJobsThatAnOlderReleaseLeftWithoutASessionNeedReplace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		env := daemontest.New(t, daemontest.App("shop", "taobao"))
		env.Stop()
		dir, err := datadir.Open(t.Context(), env.Config(), storage.Options{})
		equal(t, "error", err, nil)
		spec := scheduler.Spec{App: "shop", Lane: scheduler.Lane{Session: "main", Method: "taobao.item.quantity.update"}, Payload: []byte("{}")}
		_, err = dir.Store.Enqueue(t.Context(), []scheduler.Job{scheduler.NewJob(spec, time.Now())})
		equal(t, "error", errors.Join(err, dir.Close()), nil)
		env.Start()

		s := &twoSellers{Env: env, t: t, platform: "taobao", method: spec.Method}
		contains(t, s.put(s.issue("B"), "").Body, "--replace")
		s.wantShops("")
	})
}
