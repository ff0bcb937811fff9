package config

import (
	"cmp"
	"errors"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

func (a *App) readClient(app *tomldoc.Node, publicURL string) {
	endpoint := app.Get("endpoint")
	key := app.Require("key", "give the app key that the platform issued")
	cfg := platform.Config{
		AuthEndpoint: app.Get("auth_endpoint").Text(""),
		Key:          checkCredential(key, key.Text("")),
		Secret:       readSecret(app, "secret"),
		SignMethod:   app.Get("sign_method").Text(""),
		Format:       app.Get("format").Text(""),
		Simplify:     app.Get("simplify").Boolean(),
		PartnerID:    app.Get("partner_id").Text(""),
		TargetAppKey: app.Get("target_app_key").Text(""),
		Source:       app.Get("source").Text(""),
		CodeField:    app.Get("code_field").Text(""),
		Codes:        readCodes(app.Get("codes")),
		Rules:        platform.ReadAppRules(app.Get("replies")),
		Timeout:      app.Get("timeout").Duration(30 * time.Second),
	}
	a.PlatformName, a.Platform = readPlatform(app, &cfg)
	cfg.Endpoint = endpoint.Text("")
	cfg.Settings = readSettings(app.Get("settings"), a.Platform)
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
		a.Client = cfg
		return
	}
	cfg.Endpoint = cmp.Or(cfg.Endpoint, a.Platform.Endpoint)
	for key, address := range map[*tomldoc.Node]string{endpoint: cfg.Endpoint, app.Get("auth_endpoint"): cfg.AuthEndpoint} {
		if isUnencryptedRemote(address) {
			key.Warn("plain http shows session tokens and data to the network; use https")
		}
	}
	checkAuthEndpoint(app, cfg, a.Platform)
	if c := checkClient(app, cfg); c != nil {
		c.Close()
	}
	a.Client = cfg
}

func readCodes(table *tomldoc.Node) map[string]platform.Outcome {
	var codes map[string]platform.Outcome
	for _, n := range table.Entries() {
		if n.RejectUnquotedName(func(*tomldoc.Node) bool { return true }) {
			continue
		}
		if codes == nil {
			codes = map[string]platform.Outcome{}
		}
		codes[n.Name] = tomldoc.Read(n, platform.Rejected, platform.ParseOutcome)
	}
	return codes
}

// checkClient records every setting of an app that platform.New rejects. New stops
// at the first error, so each rejected field is reset and New is called again.
// The returned client is only for checking calls. It is nil if New keeps failing.
func checkClient(app *tomldoc.Node, cfg platform.Config) *platform.Client {
	if cfg.Platform == "" && cfg.Description == "" {
		return nil // that problem is already recorded
	}
	// Use placeholders for credentials whose problems are already recorded.
	if cfg.Key == "" {
		cfg.Key = "-"
	}
	if cfg.Secret == "" {
		cfg.Secret = "-"
	}
	cfg.Codes = maps.Clone(cfg.Codes)
	cfg.Rules = slices.Clone(cfg.Rules)
	cfg.Settings = maps.Clone(cfg.Settings)

	var seen []string
	for {
		c, err := platform.New(cfg)
		if err == nil {
			return c
		}
		field := failAtField(app, err)
		if slices.Contains(seen, field) {
			return nil
		}
		seen = append(seen, field)
		resetField(&cfg, field)
	}
}

// resetField gives a rejected field a value that platform.New accepts.
func resetField(cfg *platform.Config, field string) {
	name, code, _ := strings.Cut(field, ".")
	switch name {
	case "endpoint":
		cfg.Endpoint = "http://127.0.0.1"
	case "auth_endpoint":
		cfg.AuthEndpoint = ""
	case "settings":
		if cfg.Settings == nil {
			cfg.Settings = map[string]string{}
		}
		cfg.Settings[code] = "-"
	case "key":
		cfg.Key = "-"
	case "sign_method":
		cfg.SignMethod = ""
	case "format":
		cfg.Format = ""
	case "simplify":
		cfg.Simplify = false
	case "partner_id":
		cfg.PartnerID = ""
	case "target_app_key":
		cfg.TargetAppKey = ""
	case "source":
		cfg.Source = ""
	case "code_field", "success_codes":
		cfg.CodeField = ""
		cfg.SuccessCodes = nil
		cfg.Codes = nil
	case "codes":
		delete(cfg.Codes, code)
	case "replies":
		index, _ := ruleIndex(code)
		cfg.Rules[index] = platform.Rule{Codes: []string{"*"}, Outcome: platform.Rejected}
	}
}

// failAtField records err at the key that err names, and returns that key. An error
// that names no key is recorded at the table.
func failAtField(n *tomldoc.Node, err error) (field string) {
	fieldErr, ok := errors.AsType[*platform.FieldError](err)
	if !ok {
		n.Fail("%v", err)
		return ""
	}
	name, member, _ := strings.Cut(fieldErr.Field, ".")
	key := n.Get(name)
	switch {
	case name == "replies":
		index, ruleKey := ruleIndex(member)
		key.Children[index].Get(ruleKey).Fail("%s", fieldErr.Reason)
	case member == "":
		key.Fail("%s", fieldErr.Reason)
	default:
		key.FailMember(member, fieldErr.Reason)
	}
	return fieldErr.Field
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
