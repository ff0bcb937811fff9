package config

import (
	"github.com/signpace/signpace/internal/util/tomldoc"
	"github.com/signpace/signpace/internal/webhook"
)

// A Callback is a URL that is told when a job that names it has ended.
type Callback struct {
	URL string // it may hold a secret
	Key []byte // signs each request; nil without a secret
}

func (c *Config) readCallbacks(callbacks *tomldoc.Node) {
	c.Callbacks = map[string]Callback{}
	for _, n := range callbacks.Tables() {
		checkTableName(n)
		var callback Callback
		url := n.Get("url_file")
		if url.IsSet() {
			callback.URL = readSecret(n, "url")
		} else {
			url = n.Require("url", "give the address to post to")
			callback.URL = readAddress(url)
		}
		if err := webhook.CheckURL(callback.URL); err != nil {
			url.Fail("%v", err)
		}
		if secret := readSecret(n, "secret"); secret != "" {
			key, err := webhook.ParseStandardSecret(secret)
			if err != nil {
				n.Get("secret").Fail("%v", err)
			}
			callback.Key = key
		} else if !n.Get("secret").Failed && !n.Get("secret_file").Failed {
			n.Warn("without a secret the callback is unsigned, and its receiver cannot tell who is calling")
		}
		c.Callbacks[n.Name] = callback
	}
}
