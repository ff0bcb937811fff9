package cli

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
)

// tokenPlaceholder takes the place of a session's token, which never leaves the daemon.
const tokenPlaceholder = "***"

type signedRequest struct {
	Text      string      `json:"string_to_sign"`
	Signature string      `json:"signature"`
	Method    string      `json:"method"`
	URL       string      `json:"url"`
	Header    http.Header `json:"header"`
	Body      string      `json:"body"`
}

type authLink struct {
	Link string `json:"link"`
}

func (inv *invocation) sign() *cobra.Command {
	var flags callFlags
	var page string
	cmd := &cobra.Command{
		Use:   "sign APP METHOD [k=v ...]",
		Short: "Show how a call is signed, without sending it",
		Long: "Show the string to sign and the request, with secrets masked. Nothing is sent,\n" +
			"and no daemon is needed. With --auth-link, leave METHOD out.\n\n" + paramsHelp,
		Example: `  signpace sign erp erp.trade.list.query pageNo=1
  signpace sign open --auth-link https://pages.example.com callback_scene=h5 callback_url=https://example.com/back`,
		Args: func(cmd *cobra.Command, args []string) error {
			if page != "" {
				return argCount(1, unlimited)(cmd, args)
			}
			return argCount(2, unlimited)(cmd, args)
		},
		RunE: func(_ *cobra.Command, args []string) error {
			if page != "" {
				args = slices.Insert(args, 1, "GET /") // a link has parameters but no method
			}
			req, err := flags.request(inv, args)
			if err != nil {
				return err
			}
			call, err := payload.Call(req)
			if err != nil {
				return usageError{err}
			}
			c, err := inv.signer(req.App)
			if err != nil {
				return err
			}
			if page != "" {
				return inv.printLink(c, page, call)
			}
			if req.Session != "" && !c.Description.HasSessions() {
				return usagef("--session: %s has no sessions", c.Description.Title)
			}
			if req.Session != "" || c.Description.NeedsSession(req.Method) {
				call.Token = tokenPlaceholder
				call.SellerID = "SELLER_ID"
			}
			call.Values = map[string]string{}
			for _, name := range c.ValueNames() {
				call.Values[name] = "SESSION-" + strings.ToUpper(strings.ReplaceAll(name, "_", "-")) + "-VALUE"
			}
			return inv.printSigned(c, call)
		},
	}
	flags.register(cmd)
	cmd.Flags().StringVar(&page, "auth-link", "", "make Bool's authorisation link to `PAGE` instead")
	return cmd
}

func (inv *invocation) signer(name string) (*platform.Client, error) {
	cfg, err := inv.loadConfig()
	if err != nil {
		return nil, err
	}
	app, ok := cfg.Apps[name]
	if !ok {
		names := strings.Join(sortedNames(cfg.Apps), ", ")
		return nil, usagef("%s has no app %q; the apps are %s", cfg.Path, name, names)
	}
	return platform.NewClient(app.Engine, app.Connection), nil
}

func (inv *invocation) printLink(c *platform.Client, page string, call platform.Call) error {
	link, err := c.AuthLink(page, call.Params)
	if err != nil {
		return usageError{err}
	}
	return printResult(inv, authLink{link}, func(l authLink) { inv.out.linef("%s", l.Link) })
}

func (inv *invocation) printSigned(c *platform.Client, call platform.Call) error {
	e, err := c.Explain(call)
	if err != nil {
		return usageError{err}
	}
	if call.Token != "" {
		inv.notef("Signed with %s in place of the session's token, so the daemon's signature will differ.", tokenPlaceholder)
	}
	return printResult(inv, signedRequest(e), func(r signedRequest) {
		var t table
		t.add("String to sign", r.Text)
		t.add("Signature", r.Signature)
		t.print(inv.out)
		inv.out.linef("")
		inv.out.linef("%s %s", r.Method, r.URL)
		for _, name := range sortedNames(r.Header) {
			inv.out.linef("%s: %s", name, strings.Join(r.Header[name], ", "))
		}
		if r.Body != "" {
			fmt.Fprintf(inv.out, "\n%s\n", sanitizeLines(strings.ReplaceAll(r.Body, "\r\n", "\n")))
		}
	})
}
