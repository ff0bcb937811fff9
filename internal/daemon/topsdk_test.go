package daemon_test

import (
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/daemon"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestUnmodifiedThirdPartyClient(t *testing.T) {
	library := os.Getenv("SIGNPACE_TEST_TOPSDK")
	if library == "" && os.Getenv("CI") != "true" {
		t.Skip("needs Node.js, and SIGNPACE_TEST_TOPSDK set to the folder of the npm package topsdk 1.0.13")
	}
	gateways := sandbox.New()
	gateways.AddApp(sandbox.App{Platform: "taobao", Key: daemontest.Key, Secret: daemontest.Secret, Rate: 10})
	session := gateways.AddSession(sandbox.Session{Platform: "taobao", Key: daemontest.Key, Name: "main"})
	server := httptest.NewServer(gateways)
	defer server.Close()

	path := filepath.Join(t.TempDir(), "signpace.toml")
	toml := "listen = \"127.0.0.1:0\"\n" + strings.Replace(daemontest.App("shop", "taobao", `rate = "10/s"`, withGateway), "http://127.0.0.1:1", server.URL, 1)
	equal(t, "write", os.WriteFile(path, []byte(toml), 0o600), nil)
	cfg, err := daemon.LoadConfig(path)
	equal(t, "load", err, nil)
	d, err := daemon.Start(t.Context(), cfg, daemon.Options{})
	equal(t, "start", err, nil)
	defer func() { equal(t, "stop", d.Stop(), nil) }()
	api, _ := apiclient.New(d.URL(), d.Token())
	_, err = api.PutSession(t.Context(), "shop", "main", apitypes.SessionRequest{AccessToken: session.AccessToken})
	equal(t, "import", err, nil)

	node := exec.CommandContext(t.Context(), "node", "--no-deprecation", "testdata/topsdk.js", library, d.URL()+"/gateway/shop", daemontest.Key, gatewaySecret, session.AccessToken)
	node.Env = []string{"TZ=Asia/Shanghai"}
	out, err := node.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	replies := strings.Fields(string(out))
	equal(t, "replies", len(replies), 40)
	for n, reply := range replies {
		equal(t, "reply", reply, strconv.Itoa(n))
	}
	equal(t, "calls", len(gateways.Calls()), 40)
	for _, call := range gateways.Calls() {
		equal(t, "refusal", call.Refusal, "")
	}
}
