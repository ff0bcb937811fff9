package config

import (
	"errors"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/client"
)

func platformNames() []string {
	var names []string
	for _, platform := range client.Platforms() {
		names = append(names, string(platform))
	}
	return names
}

func readClient(app *node) client.Config {
	names := platformNames()
	platform := client.Platform(app.require("platform", "write one of "+strings.Join(names, ", ")).choice("", names...))
	endpoint, key := app.get("endpoint"), app.require("key", "give the app key that the platform issued")
	cfg := client.Config{
		Platform:     platform,
		Endpoint:     endpoint.text(platform.Traits().Endpoint),
		Key:          key.credential(key.text("")),
		Secret:       app.secret("secret"),
		SignMethod:   app.get("sign_method").text(""),
		Format:       app.get("format").text(""),
		Simplify:     app.get("simplify").boolean(),
		PartnerID:    app.get("partner_id").text(""),
		TargetAppKey: app.get("target_app_key").text(""),
		Source:       app.get("source").text(""),
		CodeField:    app.get("code_field").text(""),
		Codes:        readCodes(app.get("codes")),
		Timeout:      app.get("timeout").duration(30 * time.Second),
	}
	for _, code := range app.get("success_codes").items() {
		cfg.SuccessCodes = append(cfg.SuccessCodes, code.literal())
	}
	if !app.get("secret_file").isSet() {
		app.require("secret", `write secret = "${NAME}" to read it from the environment, or secret_file = "PATH"`)
	}
	if isExposed(cfg.Endpoint) {
		endpoint.warn("plain http shows session tokens and data to the network; use https")
	}
	if c := checkClient(app, cfg); c != nil {
		c.Close()
	}
	return cfg
}

func readCodes(table *node) map[string]client.Outcome {
	var codes map[string]client.Outcome
	for _, n := range table.entries() {
		if n.unquotedName(func(*node) bool { return true }) {
			continue
		}
		if codes == nil {
			codes = map[string]client.Outcome{}
		}
		codes[n.name] = read(n, client.Rejected, client.ParseOutcome)
	}
	return codes
}

// checkClient records all that client.New refuses in an app's settings. New
// stops at the first fault, so each is set aside in turn. The client that is
// left is fit only to check calls, and is nil if even that cannot be had.
func checkClient(app *node, cfg client.Config) *client.Client {
	// Stand-ins for credentials whose own problems have been recorded.
	if cfg.Key == "" {
		cfg.Key = "-"
	}
	if cfg.Secret == "" {
		cfg.Secret = "-"
	}
	cfg.Codes = maps.Clone(cfg.Codes)

	var seen []string
	for {
		c, err := client.New(cfg)
		if err == nil {
			return c
		}
		field := app.blame(err)
		if slices.Contains(seen, field) {
			return nil
		}
		seen = append(seen, field)
		setAside(&cfg, field)
	}
}

func setAside(cfg *client.Config, field string) {
	switch name, code, _ := strings.Cut(field, "."); name {
	case "endpoint":
		cfg.Endpoint = "http://127.0.0.1"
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
		cfg.CodeField, cfg.SuccessCodes, cfg.Codes = "", nil, nil
	case "codes":
		delete(cfg.Codes, code)
	}
}

// blame records err against the key of this table that it names, and returns
// that key. An error that names none is the table's.
func (n *node) blame(err error) (field string) {
	fault, ok := errors.AsType[*client.FieldError](err)
	if !ok {
		n.fail("%v", err)
		return ""
	}
	name, member, _ := strings.Cut(fault.Field, ".")
	switch at := n.get(name); {
	case member == "":
		at.fail("%s", fault.Reason)
	case at.find(member) != nil:
		at.find(member).fail("%s", fault.Reason)
	default:
		at.child(member, at.line).fail("%s", fault.Reason)
	}
	return fault.Field
}

// isExposed reports whether calls to endpoint leave the machine unencrypted.
func isExposed(endpoint string) bool {
	u, err := url.Parse(endpoint)
	if err != nil || u.Scheme != "http" {
		return false
	}
	ip, _ := netip.ParseAddr(u.Hostname())
	return !ip.IsLoopback() && !strings.EqualFold(u.Hostname(), "localhost")
}
