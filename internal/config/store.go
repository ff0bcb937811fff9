package config

// readStore reads the address of a shared store. It is no ordinary secret, since
// it need not hold a password.
func (c *Config) readStore(root *node, checkURL func(string) error) {
	at := root.get("store")
	if file := root.get("store_file"); file.isSet() {
		c.Store, at = root.secret("store"), file
	} else {
		c.Store = at.address()
	}
	if c.Store == "" {
		return
	}
	if err := checkURL(c.Store); err != nil {
		at.fail("%v", err)
	}
}
