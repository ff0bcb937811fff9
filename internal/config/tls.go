package config

import (
	"crypto/tls"
	"net"
	"net/netip"

	"github.com/signpace/signpace/internal/util/tomldoc"
)

// readTLS loads the listener's certificate, if it has one.
func (c *Config) readTLS(root *tomldoc.Node) {
	cert := root.Get("tls_cert_file")
	key := root.Get("tls_key_file")
	switch {
	case !cert.IsSet() && !key.IsSet():
		host, _, _ := net.SplitHostPort(c.Listen) // checked by parseListen
		if ip, _ := netip.ParseAddr(host); host != "localhost" && !ip.IsLoopback() {
			root.Get("listen").Warn("is open to the network without TLS, so tokens are sent unencrypted; set tls_cert_file and tls_key_file")
		}
	case !cert.IsSet():
		cert.Fail("missing; tls_key_file needs it")
	case !key.IsSet():
		key.Fail("missing; tls_cert_file needs it")
	default:
		pair, err := tls.LoadX509KeyPair(c.certFile, readFilePath(key))
		if err != nil {
			cert.Fail("the certificate and its key cannot be loaded: %v", err)
		}
		c.Certificate = &pair
	}
}
