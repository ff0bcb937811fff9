package config

import (
	"errors"
	"path/filepath"
	"strings"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// readPlatform returns the app's platform, or nil if it has none that can be used.
func readPlatform(app *tomldoc.Node, files descriptionFiles) (name string, description *platform.Description) {
	builtin := app.Get("platform")
	file := app.Get("platform_file")
	if !file.IsSet() {
		names := platform.Names()
		name = app.Require("platform", "write one of "+strings.Join(names, ", ")+"; or give a platform_file").Choice("", names...)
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
	if files[path] == nil {
		files[path] = readDescription(file, path)
	}
	if files[path] == nil {
		return "", nil
	}
	return "file:" + filepath.Base(path), files[path]
}

// descriptionFiles holds descriptions by path, so that apps that share a file read it once.
type descriptionFiles map[string]*platform.Description

func readDescription(key *tomldoc.Node, path string) *platform.Description {
	data, err := tomldoc.ReadText(path)
	if err != nil {
		key.Fail("cannot read %s: %v", path, err)
		return nil
	}
	description, err := platform.Load(key.Text(""), data)
	if err != nil {
		key.FailWith("the description has problems:", err)
	}
	return description
}

// checkAuthEndpoint warns of an app whose endpoint is on this machine, but which would
// send its secret to the real platform.
func checkAuthEndpoint(app *tomldoc.Node, cfg platform.Config) {
	if cfg.AuthEndpoint != "" || !isLoopback(cfg.Endpoint) {
		return
	}
	for _, call := range cfg.Description.Tokens.Calls() {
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
