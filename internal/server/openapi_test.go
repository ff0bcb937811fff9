package server_test

import (
	"encoding/json"
	"fmt"
	"mime"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func loadDocument(t *testing.T, env *daemontest.Env) *openapi3.T {
	t.Helper()
	doc, err := openapi3.NewLoader().LoadFromData([]byte(env.DoWith(nil, "GET /openapi.json", "").Body))
	if err == nil {
		err = doc.Validate(t.Context())
	}
	if err != nil {
		t.Fatalf("the description is not valid OpenAPI: %v", err)
	}
	// Real clients should tolerate new fields. In this test, an undocumented field is an error.
	for _, s := range doc.Components.Schemas {
		s.Value.AdditionalProperties.Has = new(false)
	}
	return doc
}

func conforms(content openapi3.Content, contentType, body string) error {
	mediaType, _, _ := mime.ParseMediaType(contentType)
	media := content.Get(mediaType)
	switch {
	case media == nil && (body != "" || content != nil):
		return fmt.Errorf("%q is not described", mediaType)
	case !strings.HasSuffix(mediaType, "json"):
		return nil
	}
	var value any
	if err := json.Unmarshal([]byte(body), &value); err != nil {
		return err
	}
	return media.Schema.Value.VisitJSON(value)
}

func TestHandlersDoAsDescribed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		env := daemontest.New(t, "public_url = \"http://127.0.0.1:1\"\n"+daemontest.App("erp", "kuaimai")+daemontest.App("sms", "yihuitong")+
			daemontest.App("shop", "taobao", `auth_endpoint = "http://127.0.0.1:1/taobao"`)+
			"[syncs.orders]\napp = \"erp\"\nmethod = \"erp.trade.list.query\"\nto = \"jsonl:orders.jsonl\"\n"+
			"[stock.main]\nshops = [\"shop/*\"]\n"+
			"[callbacks.mine]\nurl = 'http://127.0.0.1:1'\nsecret = 'whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw'\n")
		env.AddSession("erp", "main", 30*24*time.Hour)
		doc := loadDocument(t, env)
		tried := map[string]bool{}
		// try fills the route's wildcards with values, and checks the request and the reply against the document.
		try := func(route, body string, values ...string) {
			t.Helper()
			verb, path, _ := strings.Cut(route, " ")
			op := doc.Paths.Value(path).GetOperation(verb)
			tried[route] = true
			for i, value := range values {
				route = strings.Replace(route, "{"+op.Parameters[i].Value.Name+"}", value, 1)
			}
			if needsToken := env.DoWith(nil, route, body).Status == http.StatusUnauthorized; needsToken != (len(*op.Security) > 0) {
				t.Errorf("%s: needs the token: %t, but is described otherwise", route, needsToken)
			}
			if body != "" {
				if err := conforms(op.RequestBody.Value.Content, "application/json", body); err != nil {
					t.Errorf("%s: the request: %v", route, err)
				}
			}
			reply := env.Do(route, body)
			if described := op.Responses.Status(reply.Status); described == nil {
				t.Errorf("%s: status %d is not described: %s", route, reply.Status, reply.Body)
			} else if err := conforms(described.Value.Content, reply.Header.Get("Content-Type"), reply.Body); err != nil {
				t.Errorf("%s: the reply: %v", route, err)
			}
		}

		const job = `{"app":"erp","method":"erp.trade.list.query","params":{"pageNo":1}`
		const later = job + `,"key":"k","run_at":"2100-01-01","files":{"f":{"content":"YQ=="}}}`
		if err := env.Sandbox.Inject(sandbox.Fault{Platform: "yihuitong", Kind: "drop"}); err != nil {
			t.Fatal(err)
		}
		lost := env.Submit(`{"app":"sms","method":"POST /openapi/sms/batchSend","body":{}}`)
		waiting := env.Submit(later)
		time.Sleep(time.Minute) // of fake time
		try("POST /v1/jobs", job+"}")
		try("POST /v1/jobs", later)
		try("POST /v1/jobs/batch", `{"jobs":[`+later+`]}`)
		try("POST /v1/jobs/check", `{"jobs":[{"app":"no","method":"m"}]}`)
		try("GET /v1/jobs/{id}", "", lost)
		try("POST /v1/jobs/{id}/settle", `{"done":false}`, lost)
		try("POST /v1/jobs/{id}/dismiss", "", lost)
		try("POST /v1/jobs/dismiss", `{"state":"failed"}`)
		try("POST /v1/jobs/{id}/cancel", "", waiting)
		try("POST /v1/jobs/{id}/retry", `{"force":true}`, waiting)
		try("POST /v1/jobs/retry", `{"state":"failed","app":"sms"}`)
		try("POST /v1/jobs/cancel", `{"ids":["999"]}`)
		try("POST /v1/jobs/delete", `{"ids":["999"]}`)
		try("POST /v1/jobs/{id}/cancel", "", waiting)
		try("DELETE /v1/jobs/{id}", "", waiting)
		try("POST /v1/jobs/settle", `{"state":"uncertain","done":true}`)
		try("PUT /v1/stock/{name}", `{"items":[{"sku":"A1","quantity":5}]}`, "main")
		try("GET /v1/stock/{name}", "", "main")
		try("GET /v1/stock/{name}/skus", "", "main")
		try("POST /v1/stock/{name}/run", `{"dry_run":true}`, "main")
		try("POST /v1/stock/{name}/confirm", "", "main")
		try("POST /v1/call", job+"}")
		try("POST /v1/syncs/{name}/run", "", "orders")
		try("POST /v1/apps/{app}/sessions/{name}/refresh", "", "erp", "main")
		try("POST /v1/syncs/{name}/backfill", `{"from":"1999-12-01","to":"1999-12-30"}`, "orders")
		try("GET /v1/syncs/{name}", "", "orders")
		try("GET /v1/syncs/{name}/gaps", "", "orders")
		try("POST /v1/syncs/{name}/gaps/retry", `{"all":true}`, "orders")
		try("POST /v1/syncs/{name}/gaps/dismiss", `{"all":true}`, "orders")
		try("DELETE /v1/syncs/{name}/backfill", "", "orders")
		try("POST /v1/apps/{app}/callbacks/{name}/dismiss", `{"jobs":["1"]}`, "erp", "mine")
		try("POST /v1/apps/{app}/pause", `{"reason":"stocktaking"}`, "erp")
		for range 2 {
			try("PUT /v1/apps/{app}/sessions/{name}", `{"access_token":"a"}`, "erp", "new")
		}
		try("GET /v1/apps/{app}/sessions/{name}", "", "erp", "new")
		try("DELETE /v1/apps/{app}/sessions/{name}", "", "erp", "new")
		try("POST /v1/apps/{app}/sessions/{name}/authorize", `{"replace":true}`, "shop", "new")
		try("GET /oauth/callback/{app}", "", "shop")
		try("GET /oauth/callback/{app}/start", "", "shop")
		try("POST /v1/apps/{app}/resume", "", "erp")

		for path, item := range doc.Paths.Map() {
			for verb, op := range item.Operations() {
				switch route := verb + " " + path; {
				case tried[route], op.Tags[0] == "gateway", op.Tags[0] == "dashboard": // these two have no JSON of ours
				case op.RequestBody != nil || strings.Contains(path, "{"):
					t.Errorf("%s needs an example in this test", route)
				default:
					try(route, "")
					checkQuery(t, env, route, op)
				}
			}
		}
		refusal := env.Do("GET /v1/jobs/999", "")
		problem := doc.Paths.Value("/v1/jobs/{id}").Get.Responses.Default().Value.Content
		if err := conforms(problem, refusal.Header.Get("Content-Type"), refusal.Body); err != nil {
			t.Errorf("a problem: %v", err)
		}
	})
}

// checkQuery relies on the error for an unknown parameter, which lists the known ones.
func checkQuery(t *testing.T, env *daemontest.Env, route string, op *openapi3.Operation) {
	t.Helper()
	var names []string
	for _, p := range op.Parameters {
		names = append(names, p.Value.Name)
	}
	_, got, _ := strings.Cut(env.Do(route+"?unheard=1", "").Body, "unheard: is not a known parameter; use ")
	got, _, _ = strings.Cut(got, `"`)
	if got != strings.Join(names, ", ") {
		t.Errorf("%s takes the parameters %q, and is described with %q", route, got, names)
	}
}
