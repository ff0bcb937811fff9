package config

import (
	"slices"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// minTokenLength is the length below which a token can be guessed.
const minTokenLength = 16

const weakTokenAdvice = "is short enough to be guessed; use 16 or more random characters, as from `openssl rand -hex 16`"

func (c *Config) readAccess(table *tomldoc.Node) {
	if c.Token != "" && len(c.Token) < minTokenLength {
		table.Doc.External("SIGNPACE_TOKEN or token_file").Warn(weakTokenAdvice)
	}
	for _, n := range table.Tables() {
		checkTableName(n)
		if n.Name == access.DefaultName {
			n.Fail("is the name of the daemon's own token; choose another")
		}
		role := n.Require("role", "write read, submit or admin").Choice("", "read", "submit", "admin")
		c.Access = append(c.Access, access.Token{
			Identity: access.Identity{Name: n.Name, Role: access.RoleNamed(role), Apps: c.readTokenApps(n.Get("apps"))},
			Secret:   c.readTokenSecret(n),
		})
	}
}

func (c *Config) readTokenApps(n *tomldoc.Node) []string {
	apps := n.Texts(nil)
	for _, name := range apps {
		c.app(n, name)
	}
	return slices.Compact(slices.Sorted(slices.Values(apps)))
}

func (c *Config) readTokenSecret(n *tomldoc.Node) string {
	secret := readSecret(n, "token")
	key := n.Get("token_file")
	if !key.IsSet() {
		key = n.Require("token", `write token = "${NAME}" to read it from the environment, or token_file = "PATH"`)
	}
	other, isShared := c.Access.BySecret(secret)
	switch {
	case secret == "":
	case isShared:
		key.Fail("is the same as the token %s, so the two could not be told apart; give each its own", other.Name)
	case secret == c.Token:
		// It is no error here, because a command's SIGNPACE_TOKEN may be a named token.
		key.Warn("is the same as SIGNPACE_TOKEN or token_file; a command may use this token, but the daemon needs a token of its own")
	case len(secret) < minTokenLength:
		key.Warn(weakTokenAdvice)
	}
	return secret
}
