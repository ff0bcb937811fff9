package config

// readStore reads the address of a shared store. The address is a secret only if
// it holds a password.
func (c *Config) readStore(root *node, checkURL func(string) error) {
	key := root.get("store")
	if file := root.get("store_file"); file.isSet() {
		c.Store = root.secret("store")
		key = file
	} else {
		c.Store = key.address()
	}
	if c.Store == "" {
		return
	}
	if err := checkURL(c.Store); err != nil {
		key.fail("%v", err)
	}
}
