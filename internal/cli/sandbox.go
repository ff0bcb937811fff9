package cli

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/sandbox"
)

// changeInterval is how often one of the sample orders changes.
const changeInterval = 2 * time.Second

type sandboxInfo struct {
	URL    string `json:"url"`
	Config string `json:"config"`
}

func (inv *invocation) sandbox() *cobra.Command {
	var listen string
	cmd := &cobra.Command{
		Use:   "sandbox",
		Short: "Simulate five platforms on loopback, to develop against",
		Long: `Simulate five platforms on loopback until Ctrl-C, and print a configuration
that matches. The sandbox checks signatures, timestamps, sessions and rates, and
fails on request through its control API at /_sandbox/. Its Kuaimai and Taobao
sessions have two days of orders, some of which keep changing.`,
		Example: `  signpace sandbox > sandbox.toml       # leave it running
  signpace run --config sandbox.toml    # in a second terminal`,
		Args: argCount(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			addr, err := loopback(listen)
			if err != nil {
				return err
			}
			ctx, release := inv.signalContext(cmd.Context())
			defer release()
			ln, err := net.Listen("tcp", addr.String())
			if err != nil {
				return fmt.Errorf("%w; choose another port with --listen", err)
			}
			platforms := sandbox.New()
			url := "http://" + ln.Addr().String()
			info := sandboxInfo{url, sandboxConfig(platforms, url, platforms.Seed())}
			sample := platforms.SeedRows()

			server := &http.Server{Handler: platforms, ReadHeaderTimeout: 10 * time.Second}
			defer server.Close()
			failed := make(chan error, 1)
			go func() { failed <- server.Serve(ln) }()
			if err := printResult(inv, info, func(i sandboxInfo) { fmt.Fprint(inv.out, i.Config) }); err != nil {
				return err
			}
			inv.notef("The sandbox is listening on %s. Ctrl-C stops it.", url)
			changes := time.Tick(changeInterval)
			for {
				select {
				case <-changes:
					sample.Change()
				case <-ctx.Done():
					return nil
				case err := <-failed:
					return err
				}
			}
		},
	}
	cmd.Flags().StringVar(&listen, "listen", "127.0.0.1:8471", "the loopback `ADDRESS` to listen on")
	return cmd
}

// loopback refuses any other address, because the sandbox's control API asks for no token.
func loopback(listen string) (netip.AddrPort, error) {
	address := listen
	if port, ok := strings.CutPrefix(listen, "localhost:"); ok {
		address = "127.0.0.1:" + port
	}
	addr, err := netip.ParseAddrPort(address)
	if err != nil || !addr.Addr().IsLoopback() {
		return addr, usagef(`--listen: %q is not a loopback address and port, and the sandbox has no authentication; `+
			`write "127.0.0.1:8471"`, listen)
	}
	return addr, nil
}

func sandboxConfig(platforms *sandbox.Sandbox, url string, apps []sandbox.App) string {
	var b strings.Builder
	fmt.Fprintf(&b, "# Signpace against the sandbox at %s. These credentials work nowhere else.\n", url)
	b.WriteString("data_dir = \"sandbox-data\"\n")
	b.WriteString("public_url = \"http://127.0.0.1:8470\" # the daemon's own address\n")
	for _, app := range apps {
		fmt.Fprintf(&b, "\n[apps.%s]\nplatform = %[1]q\nendpoint = \"%s/%[1]s\"\nkey      = %[3]q\nsecret   = %q\nrate     = \"%d/s\"\n",
			app.Platform, url, app.Key, app.Secret, app.Rate)
		if app.Platform == sandbox.ConsentPlatform {
			fmt.Fprintf(&b, "auth_endpoint = \"%s/%s\"\n# signpace session authorize %[2]s/new\n", url, app.Platform)
		}
		if s, ok := platforms.Session(app.Platform, app.Key, "main"); ok {
			fmt.Fprintf(&b, "# printf '%%s\\n' %s %s | signpace session add %s/%s\n", s.AccessToken, s.RefreshToken, app.Platform, s.Name)
		}
	}
	return b.String()
}
