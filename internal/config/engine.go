package config

import (
	"cmp"
	"errors"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// readEngine reads the keys that say how the app's calls are signed and its replies
// are read. It leaves Engine nil if the app has no platform.
func (a *App) readEngine(app *tomldoc.Node, publicURL string) {
	key := app.Require("key", "give the app key that the platform issued")
	codes := readCodes(app.Get("codes"))
	cfg := platform.Config{
		Description:  a.Platform,
		Settings:     readSettings(app, a.Platform),
		Endpoint:     app.Get("endpoint").Text(""),
		AuthEndpoint: app.Get("auth_endpoint").Text(""),
		Key:          checkCredential(key, key.Text("")),
		Secret:       readSecret(app, "secret"),
		SignMethod:   app.Get("sign_method").Text(""),
		Format:       app.Get("format").Text(""),
		CodeField:    app.Get("code_field").Text(""),
		Rules:        slices.Concat(platform.ReadAppRules(app.Get("replies")), platform.CodeRules(codes)),
		Timeout:      app.Get("timeout").Duration(0),
	}
	if publicURL != "" {
		cfg.RedirectURI = publicURL + "/oauth/callback/" + url.PathEscape(a.Name)
	}
	for _, code := range app.Get("success_codes").Items() {
		cfg.SuccessCodes = append(cfg.SuccessCodes, code.Literal())
	}
	if !app.Get("secret_file").IsSet() {
		app.Require("secret", `write secret = "${NAME}" to read it from the environment, or secret_file = "PATH"`)
	}
	if a.Platform == nil {
		return
	}

	// A secret that could not be read is already a problem, at secret or at secret_file.
	cfg.Secret = cmp.Or(cfg.Secret, "-")
	var problems []error
	a.Engine, problems = platform.NewApp(cfg)
	for _, err := range problems {
		failAtField(app, atShortKey(app, err))
	}
	if len(codes) > 0 && a.Engine.LacksCodeField() {
		app.Get("code_field").Fail("missing, so the codes table could never match; name the field of the reply that holds the code")
	}
	for key, address := range map[string]string{"endpoint": a.Engine.Endpoint, "auth_endpoint": cfg.AuthEndpoint} {
		if isUnencryptedRemote(address) {
			app.Get(key).Warn("plain http shows session tokens and data to the network; use https")
		}
	}
	checkAuthEndpoint(app, a.Engine.Config)
}

func readCodes(table *tomldoc.Node) map[string]platform.Outcome {
	codes := map[string]platform.Outcome{}
	for _, n := range table.Entries() {
		switch {
		case n.RejectUnquotedName(func(*tomldoc.Node) bool { return true }):
		case strings.TrimSpace(n.Name) == "":
			table.Fail("a code is blank; write the platform's code or sub-code")
		case strings.Contains(strings.TrimSuffix(n.Name, "*"), "*"):
			n.Fail(`* may only end a code; write it like "isv.*"`)
		default:
			codes[n.Name] = tomldoc.Read(n, platform.Rejected, platform.ParseOutcome)
		}
	}
	return codes
}

// failAtField records err at the key that err names, or else at the table.
func failAtField(n *tomldoc.Node, err error) {
	fieldErr, ok := errors.AsType[*platform.FieldError](err)
	if !ok {
		n.Fail("%v", err)
		return
	}
	if name, member, isMember := strings.Cut(fieldErr.Field, "."); isMember {
		n.Get(name).FailMember(member, fieldErr.Reason)
	} else {
		n.Get(name).Fail("%s", fieldErr.Reason)
	}
}

// isUnencryptedRemote reports whether calls to endpoint leave the machine unencrypted.
func isUnencryptedRemote(endpoint string) bool {
	return strings.HasPrefix(strings.ToLower(endpoint), "http://") && !isLoopback(endpoint)
}

func isLoopback(endpoint string) bool {
	u, err := url.Parse(endpoint)
	if err != nil {
		return false
	}
	ip, _ := netip.ParseAddr(u.Hostname())
	return ip.IsLoopback() || strings.EqualFold(u.Hostname(), "localhost")
}
