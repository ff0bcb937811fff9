package config

import (
	"crypto/tls"
	"net"
	"net/netip"
)

// readTLS loads the listener's certificate, if it has one.
func (c *Config) readTLS(root *node) {
	cert := root.get("tls_cert_file")
	key := root.get("tls_key_file")
	switch {
	case !cert.isSet() && !key.isSet():
		host, _, _ := net.SplitHostPort(c.Listen) // checked by parseListen
		if ip, _ := netip.ParseAddr(host); host != "localhost" && !ip.IsLoopback() {
			root.get("listen").warn("is open to the network without TLS, so tokens travel in clear; set tls_cert_file and tls_key_file")
		}
	case !cert.isSet():
		cert.fail("missing; tls_key_file needs it")
	case !key.isSet():
		key.fail("missing; tls_cert_file needs it")
	default:
		pair, err := tls.LoadX509KeyPair(c.certFile, key.filePath())
		if err != nil {
			cert.fail("the certificate and its key cannot be loaded: %v", err)
		}
		c.Certificate = &pair
	}
}
