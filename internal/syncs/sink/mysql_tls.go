package sink

import (
	"context"
	"database/sql/driver"
	"fmt"
	"strings"
)

// oldTLSErrors are the texts of crypto/tls for a server that shares no cipher or
// version with it. They have no exported types.
var oldTLSErrors = []string{
	"tls: handshake failure",
	"tls: insufficient security level",
	"tls: protocol version not supported",
	"tls: server selected unsupported protocol version",
	"tls: server chose an unconfigured cipher suite",
}

// A tlsAdviser adds the way out to the error of a server whose TLS is too old.
// It does not connect in clear by itself, because the user has to choose that.
type tlsAdviser struct{ driver.Connector }

func (a tlsAdviser) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := a.Connector.Connect(ctx)
	if err == nil {
		return conn, nil
	}
	for _, text := range oldTLSErrors {
		if strings.Contains(err.Error(), text) {
			return nil, fmt.Errorf("%w; the server may have only old ciphers, as MySQL 5.7 often does: "+
				"upgrade it, or on a network that you trust put ?tls=false in the URL", err)
		}
	}
	return nil, err
}
