package config

import (
	"errors"
	"path/filepath"
	"strings"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// readPlatform returns the app's platform, or nil if it has none that can be used.
// It sets the Platform or the Description of cfg.
func readPlatform(app *tomldoc.Node, cfg *platform.Config) (name string, description *platform.Description) {
	builtin := app.Get("platform")
	file := app.Get("platform_file")
	if !file.IsSet() {
		names := platform.Names()
		name = app.Require("platform", "write one of "+strings.Join(names, ", ")+"; or give a platform_file").Choice("", names...)
		cfg.Platform = platform.Platform(name)
		description, _ = platform.Builtin(name)
		return name, description
	}
	if builtin.IsSet() {
		file.Fail("platform is set too; keep one of the two")
	}
	path := readFilePath(file)
	if path == "" {
		return "", nil
	}
	data, err := tomldoc.ReadText(path)
	if err != nil {
		file.Fail("cannot read %s: %v", path, err)
		return "", nil
	}
	description, err = platform.Parse(file.Text(""), data)
	if err == nil {
		_, err = platform.CheckDescription(file.Text(""), string(data))
	}
	if err != nil {
		file.FailWith("the description has problems:", err)
		return "", nil
	}
	cfg.Description = string(data)
	return "file:" + filepath.Base(path), description
}

// readSettings reads the values that a description asks for. The client checks them.
func readSettings(table *tomldoc.Node, description *platform.Description) map[string]string {
	if description == nil || !table.IsSet() {
		return nil
	}
	if len(description.Settings) == 0 {
		table.Fail("%s has no settings; remove it", description.Title)
	}
	values := map[string]string{}
	for _, setting := range description.Settings {
		var value string
		if key := table.Get(setting.Name); setting.Secret || table.Get(setting.Name+"_file").IsSet() {
			value = readSecret(table, setting.Name)
		} else {
			value = checkCredential(key, key.Literal())
		}
		if value != "" {
			values[setting.Name] = value
		}
	}
	return values
}

// checkAuthEndpoint warns of an app whose endpoint is on this machine, but which would
// send its secret to the real platform.
func checkAuthEndpoint(app *tomldoc.Node, cfg platform.Config, description *platform.Description) {
	if cfg.AuthEndpoint != "" || !isLoopback(cfg.Endpoint) {
		return
	}
	for _, call := range description.Tokens.Calls() {
		if call.Origin != nil && !isLoopback(call.Origin.String()) {
			app.Get("endpoint").Warn("is on this machine, but token calls still go to %s; set auth_endpoint too", call.Origin.Host)
			return
		}
	}
}

// readPublicURL reads the address at which browsers outside reach the daemon.
func readPublicURL(n *tomldoc.Node) string {
	address := tomldoc.Read(n, "", func(address string) (string, error) {
		if _, err := platform.ParseURL(address); err != nil {
			return "", errors.New(`is not a plain HTTP URL; write it like "https://signpace.example.com"`)
		}
		return strings.TrimRight(address, "/"), nil
	})
	if isUnencryptedRemote(address) {
		n.Warn("plain http shows sellers' authorisation codes to the network; use https")
	}
	return address
}
