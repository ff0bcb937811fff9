package config

import (
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/internal/webhook"
)

// A Callback is a URL that is told when a job that names it has ended.
type Callback struct {
	URL string // it may hold a secret
	Key []byte // signs each request; nil without a secret
}

func (c *Config) readCallbacks(callbacks *node) {
	c.Callbacks = map[string]Callback{}
	for _, n := range callbacks.tables() {
		if err := text.CheckName(n.name); err != nil {
			n.fail("%v", err)
		}
		var callback Callback
		url := n.get("url_file")
		if url.isSet() {
			callback.URL = n.secret("url")
		} else {
			url = n.require("url", "give the address to post to")
			callback.URL = url.address()
		}
		if err := webhook.CheckURL(callback.URL); err != nil {
			url.fail("%v", err)
		}
		if secret := n.secret("secret"); secret != "" {
			key, err := webhook.ParseStandardSecret(secret)
			if err != nil {
				n.get("secret").fail("%v", err)
			}
			callback.Key = key
		} else if !n.get("secret").failed && !n.get("secret_file").failed {
			n.warn("without a secret the callback is unsigned, and its receiver cannot tell who is calling")
		}
		c.Callbacks[n.name] = callback
	}
}
