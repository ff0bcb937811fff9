package sink

import (
	"context"
	"database/sql/driver"
	"fmt"
	"strings"
)

// A tlsAdviser adds the way out to the error of a server whose TLS is too old.
// It does not connect in clear by itself, because the user has to choose that.
type tlsAdviser struct{ driver.Connector }

func (a tlsAdviser) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := a.Connector.Connect(ctx)
	if err != nil && isHandshakeFailure(err) {
		return nil, fmt.Errorf("%w; the server may have only old ciphers, as MySQL 5.7 often does: "+
			"upgrade it, or on a network that you trust put ?tls=false in the URL", err)
	}
	return conn, err
}

// isHandshakeFailure goes by the text, because most errors of crypto/tls have no
// exported type. A problem with a certificate needs other advice.
func isHandshakeFailure(err error) bool {
	return strings.Contains(err.Error(), "tls: ") && !strings.Contains(err.Error(), "certificate")
}
