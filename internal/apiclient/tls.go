package apiclient

import (
	"bytes"
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"os"
)

// Pin makes the client accept exactly the certificate in a file, the daemon's
// own, whoever signed it and whatever name it is for. So a command on the same
// host reaches the daemon by its loopback address.
func (c *Client) Pin(certFile string) error {
	data, err := os.ReadFile(certFile)
	if err != nil {
		return fmt.Errorf("read the daemon's certificate: %w", err)
	}
	block, rest := pem.Decode(data)
	for block != nil && block.Type != "CERTIFICATE" {
		block, rest = pem.Decode(rest)
	}
	if block == nil {
		return fmt.Errorf("%s holds no certificate", certFile)
	}
	c.transport.TLSClientConfig = &tls.Config{
		InsecureSkipVerify: true, // the check below is the stricter one
		VerifyConnection: func(state tls.ConnectionState) error {
			if !bytes.Equal(state.PeerCertificates[0].Raw, block.Bytes) {
				err := fmt.Errorf("the certificate is not the one in %s; if the file was renewed, reload the daemon", certFile)
				return &tls.CertificateVerificationError{Err: err}
			}
			return nil
		},
	}
	return nil
}
