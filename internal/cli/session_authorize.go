package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
)

const replaceSellerUsage = "allow another seller to take over the session, with its waiting jobs"

func (inv *invocation) sessionAuthorize() *cobra.Command {
	var (
		id     sessionID
		req    apitypes.AuthorizeRequest
		values []string
	)
	cmd := &cobra.Command{
		Use:   "authorize APP/NAME",
		Short: "Print a link at which a seller authorises a session in a browser",
		Long: `Print a link at which a seller authorises a session in a browser.

Send the link to the seller. It works once, within 24 hours. When the seller
consents, the session is created or gets new tokens, and its waiting jobs run.
The configuration needs public_url, to which the seller's browser comes back.`,
		Example: "  signpace session authorize shop/main",
		Args:    id.parse,
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, _ []string) (err error) {
			if req.Values, err = parseValues(values); err != nil {
				return err
			}
			link, err := api.Authorize(ctx, id.App, id.Name, req)
			if err != nil {
				return err
			}
			return printResult(inv, link, inv.printAuthorizeLink)
		}),
	}
	valueFlag(cmd, &values)
	cmd.Flags().BoolVar(&req.Replace, "replace", false, replaceSellerUsage)
	return cmd
}

func (inv *invocation) printAuthorizeLink(link apitypes.AuthorizeLink) {
	inv.out.linef("%s", link.URL)
	inv.notef("Send this link to the seller, and to nobody else. It works once, until %s.", fullTime(link.ExpiresAt))
}
