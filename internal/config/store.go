package config

import "github.com/signpace/signpace/internal/util/tomldoc"

// readStore reads the address of a shared store. The address is a secret only if
// it holds a password.
func (c *Config) readStore(root *tomldoc.Node, checkURL func(string) error) {
	key := root.Get("store")
	if file := root.Get("store_file"); file.IsSet() {
		c.Store = readSecret(root, "store")
		key = file
	} else {
		c.Store = readAddress(key)
	}
	if c.Store == "" {
		return
	}
	if err := checkURL(c.Store); err != nil {
		key.Fail("%v", err)
	}
	c.checkDatabasePaths(key, c.Store)
}
