package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

// tokenSource says where session add finds its secrets. A secret is never a
// flag's value, which other users and the shell's history could read. For the same
// reason no error here quotes the input.
type tokenSource struct {
	accessFile, refreshFile string
	code                    bool
}

func (inv *invocation) sessionAdd() *cobra.Command {
	var (
		id        sessionID
		source    tokenSource
		expiresAt string
		sellerID  string
		values    []string
		replace   bool
	)
	cmd := &cobra.Command{
		Use:   "add APP/NAME",
		Short: "Import a session's tokens, or replace them",
		Long: `Import a session's tokens, or replace them.

On a terminal they are asked for, without echo. Otherwise standard input holds
the access token and then the refresh token, a line each, or the JSON object of
the HTTP API. Without --expires-at the session is refreshed at once, to learn
when it expires. The tokens are tried with a harmless read.

With --replace and no tokens, a session that holds another seller's tokens is
given to that seller. With --value and no tokens, the session keeps its tokens.`,
		Example: `  signpace session add erp/main
  printf '%s\n' "$ACCESS" "$REFRESH" | signpace session add erp/main
  signpace session add shop/main --code`,
		Args:    id.parse,
		PreRunE: func(*cobra.Command, []string) error { return source.check() },
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			given, err := parseValues(values)
			if err != nil {
				return err
			}
			req, err := source.read(ctx, inv)
			if err != nil {
				return err
			}
			req.Values = platform.MergeValues(req.Values, given)
			req.Replace = req.Replace || replace
			req.Check = true
			if req.AccessToken == "" && req.Code == "" && !req.Replace && len(req.Values) == 0 {
				return usagef("no token or code was given; type it at the prompt, pipe it in, or name its file with --access-token-file")
			}
			if expiresAt != "" {
				req.ExpiresAt = expiresAt
			}
			if sellerID != "" {
				req.SellerID = sellerID
			}
			s, err := api.PutSession(ctx, id.App, id.Name, req)
			if err != nil {
				return err
			}
			err = printResult(inv, s, inv.printSession)
			if err == nil && s.Check == apitypes.CheckRefused {
				err = errors.New("the platform refuses these tokens; check them, and add them again")
			}
			return err
		}),
	}
	flags := cmd.Flags()
	flags.StringVar(&source.accessFile, "access-token-file", "", "read the access token from `FILE`")
	flags.StringVar(&source.refreshFile, "refresh-token-file", "", "read the refresh token from `FILE`")
	flags.BoolVar(&source.code, "code", false, "read an authorisation code instead, and exchange it for tokens")
	flags.StringVar(&sellerID, "seller-id", "", "the `ID` of the tokens' seller, which some platforms need in every call")
	valueFlag(cmd, &values)
	flags.BoolVar(&replace, "replace", false, replaceSellerUsage)
	timeFlag(cmd, &expiresAt, "expires-at", "the `TIME` at which the access token expires")
	return cmd
}

func valueFlag(cmd *cobra.Command, values *[]string) {
	cmd.Flags().StringArrayVar(values, "value", nil, "a value of the session, as `NAME=VALUE`, for a description that uses {session.NAME}; may be repeated")
}

func parseValues(pairs []string) (map[string]string, error) {
	values := map[string]string{}
	for _, pair := range pairs {
		name, value, ok := strings.Cut(pair, "=")
		if _, isRepeated := values[name]; !ok || isRepeated {
			return nil, usagef("--value takes NAME=VALUE, and each name once, as in --value shop=north")
		}
		values[name] = value
	}
	return values, nil
}

func (s tokenSource) check() error {
	if s.code && s.accessFile+s.refreshFile != "" {
		return usagef("--code is exchanged for both tokens, so it cannot be combined with a token file")
	}
	return nil
}

func (s tokenSource) read(ctx context.Context, inv *invocation) (req apitypes.SessionRequest, err error) {
	switch {
	case s.accessFile != "":
		req.AccessToken, err = inv.readToken("--access-token-file", s.accessFile)
	case isTerminal(inv.stdin):
		req, err = s.promptUser(ctx, inv)
	default:
		req, err = s.readPiped(inv)
	}
	if err == nil && s.refreshFile != "" {
		req.RefreshToken, err = inv.readToken("--refresh-token-file", s.refreshFile)
	}
	return req, err
}

func (s tokenSource) promptUser(ctx context.Context, inv *invocation) (req apitypes.SessionRequest, err error) {
	if s.code {
		req.Code, err = inv.prompt(ctx, "Authorisation code")
		return req, err
	}
	req.AccessToken, err = inv.prompt(ctx, "Access token")
	if err == nil && req.AccessToken != "" && s.refreshFile == "" {
		req.RefreshToken, err = inv.prompt(ctx, "Refresh token (Enter for none)")
	}
	return req, err
}

func (s tokenSource) readPiped(inv *invocation) (req apitypes.SessionRequest, err error) {
	input, err := inv.readText("-")
	if err != nil {
		return req, err
	}
	if strings.HasPrefix(strings.TrimSpace(input), "{") {
		req, rest, err := jsonutil.Decode[apitypes.SessionRequest]([]byte(input))
		if err != nil || len(rest) > 0 {
			return req, usagef("standard input is not one JSON object of access_token, refresh_token, expires_at, seller_id, values, code or replace")
		}
		return req, nil
	}
	// An empty first line comes from an unset variable. The second line must not
	// become the access token.
	lines := strings.Split(strings.TrimRight(input, " \t\r\n"), "\n")
	first := strings.TrimSpace(lines[0])
	switch {
	case s.code && len(lines) == 1:
		req.Code = first
	case s.code || len(lines) > 2:
		return req, usagef("standard input has %d lines; "+
			"give the access token and then the refresh token, or with --code the code alone", len(lines))
	case len(lines) == 2:
		req.AccessToken = first
		req.RefreshToken = strings.TrimSpace(lines[1])
	default:
		req.AccessToken = first
	}
	return req, nil
}

func (inv *invocation) readToken(flag, path string) (string, error) {
	content, err := inv.readText(path)
	token := strings.TrimSpace(content)
	if cause := errors.Unwrap(err); cause != nil {
		err = cause // without the path, which may be the token itself
	} else if err == nil && (token == "" || strings.Contains(token, "\n")) {
		err = errors.New("the file must hold one line, the token")
	}
	if err != nil {
		return "", usageError{fmt.Errorf("%s: %w", flag, err)}
	}
	return token, nil
}
