package cli_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/signpace/signpace/internal/cli"
	"github.com/signpace/signpace/internal/daemon"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"signpace": func() { os.Exit(cli.Main(os.Args[1:])) }})
}

// noExitDelay saves each command the second that the race detector sleeps at exit.
const noExitDelay = "GORACE=atexit_sleep_ms=0"

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Vars = append(env.Vars, noExitDelay)
			env.Values["sandbox"] = sandbox.New()
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"start":    start,
			"exits":    exits,
			"capture":  capture,
			"fault":    fault,
			"calls":    printCalls,
			"authcode": authCode,
			"ago":      ago,
			"orders":   orders,
			"listings": listings,
		},
	})
}

func sandboxOf(ts *testscript.TestScript) *sandbox.Sandbox {
	return ts.Value("sandbox").(*sandbox.Sandbox)
}

// writeConfig writes a configuration with an app on each seeded platform.
func writeConfig(dir, listen, platformURL string) (string, error) {
	content := fmt.Sprintf("listen = %q\n", listen)
	for app, platform := range map[string]string{"erp": "kuaimai", "shop": "taobao", "wms": "opf", "open": "bool", "sms": "yihuitong"} {
		content += fmt.Sprintf("[apps.%s]\nplatform = %q\nendpoint = \"%s/%[2]s\"\nkey = 123456\nsecret = \"sandbox-secret\"\n",
			app, platform, platformURL)
		if platform == sandbox.ConsentPlatform {
			content += fmt.Sprintf("auth_endpoint = \"%s/%s\"\n", platformURL, platform)
		}
	}
	path := filepath.Join(dir, "signpace.toml")
	return path, os.WriteFile(path, []byte(content), 0o600)
}

// start [FILE...] runs the sandbox and a daemon for the rest of the script. The
// files, with their variables expanded, are added to the configuration.
func start(ts *testscript.TestScript, _ bool, files []string) {
	sandboxOf(ts).Seed()
	server := httptest.NewServer(sandboxOf(ts))
	ts.Defer(server.Close)
	path, err := writeConfig(ts.MkAbs("."), "127.0.0.1:0", server.URL)
	ts.Check(err)
	for _, file := range files {
		ts.Check(os.WriteFile(path, []byte(ts.ReadFile(path)+os.Expand(ts.ReadFile(file), ts.Getenv)), 0o600))
	}
	cfg, err := daemon.LoadConfig(path)
	ts.Check(err)
	cfg.Token, cfg.MasterKey = "", ""
	d, err := daemon.Start(context.Background(), cfg, daemon.Options{Log: slog.New(slog.DiscardHandler)})
	ts.Check(err)
	ts.Defer(func() { ts.Check(d.Stop()) })
	ts.Setenv("SIGNPACE_URL", d.URL())
}

// exits STATUS ARGS... runs signpace, which must exit with that status.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	if err := ts.Exec("signpace", args[1:]...); fmt.Sprint(err) != "exit status "+args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

// capture NAME sets a variable to the last command's output.
func capture(ts *testscript.TestScript, _ bool, args []string) {
	ts.Setenv(args[0], strings.TrimSpace(ts.ReadFile("stdout")))
}

// fault PLATFORM KIND [CODE MESSAGE] makes the platform's next call fail.
// The message may hold Go's escapes.
func fault(ts *testscript.TestScript, _ bool, args []string) {
	f := sandbox.Fault{Platform: args[0], Kind: sandbox.FaultKind(args[1])}
	if len(args) > 2 {
		message, err := strconv.Unquote(`"` + args[3] + `"`)
		ts.Check(err)
		f.Code = args[2]
		f.Message = message
	}
	ts.Check(sandboxOf(ts).Inject(f))
}

// printCalls prints the calls that the sandbox has seen, one to a line.
func printCalls(ts *testscript.TestScript, _ bool, _ []string) {
	out := ts.Stdout()
	for _, call := range sandboxOf(ts).Calls() {
		line, err := jsonutil.Marshal(call)
		ts.Check(err)
		fmt.Fprintf(out, "%s\n", line)
	}
}

func past(ts *testscript.TestScript, age string) time.Time {
	d, err := time.ParseDuration(age)
	ts.Check(err)
	return time.Now().Add(-d)
}

// ago NAME AGE sets a variable to a time in the past.
func ago(ts *testscript.TestScript, _ bool, args []string) {
	ts.Setenv(args[0], past(ts, args[1]).Format(time.RFC3339))
}

// orders AGE ID... gives Taobao's session orders that changed that long ago.
func orders(ts *testscript.TestScript, _ bool, args []string) {
	table := sandbox.Table{Platform: "taobao", Key: "123456", Session: "main", Method: "taobao.trades.sold.increment.get"}
	for _, arg := range args[1:] {
		id, err := strconv.ParseInt(arg, 10, 64)
		ts.Check(err)
		sandboxOf(ts).PutRows(table, sandbox.Row{ID: id, Modified: past(ts, args[0])})
	}
}

// authcode NAME prints a Taobao authorisation code for the session.
func authCode(ts *testscript.TestScript, _ bool, args []string) {
	fmt.Fprintln(ts.Stdout(), sandboxOf(ts).AuthCode("123456", args[0]))
}

// listings CODE... gives the Taobao shop an item for each code, which shows 50.
func listings(ts *testscript.TestScript, _ bool, codes []string) {
	for i, code := range codes {
		entry := sandbox.Stock{ItemID: int64(100 + i), SKUID: int64(200 + i), Code: code, Quantity: 50}
		sandboxOf(ts).PutStock(sandbox.Shop{Platform: "taobao", Key: "123456", Session: "main"}, entry)
	}
}
