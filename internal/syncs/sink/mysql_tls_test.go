package sink_test

import (
	"io"
	"net"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/syncs/sink"
)

// mysqlGreeting is the first packet of a MySQL 5.7 that offers TLS.
const mysqlGreeting = "\x4a\x00\x00\x00\x0a5.7.24\x00\x01\x00\x00\x0012345678\x00\xff\xff\x08\x02\x00\xff\xc1\x15" +
	"\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00123456789012\x00mysql_native_password\x00"

func TestOldMySQLCiphers(t *testing.T) {
	for name, answer := range map[string]string{
		"no common cipher":  "\x15\x03\x03\x00\x02\x02\x28",
		"no common version": "\x15\x03\x03\x00\x02\x02\x46",
		"an error in clear": "\x1b\x00\x00\x02\xff\x13\x04#08S01Unknown error 1043",
	} {
		t.Run(name, func(t *testing.T) {
			listener, err := net.Listen("tcp", "127.0.0.1:0")
			must(t, err)
			defer listener.Close()
			go refuseTLS(listener, answer)
			err = sink.Check(t.Context(), open(t, "mysql://user:password@"+listener.Addr().String()+"/erp", "orders"))
			if err == nil || !strings.Contains(err.Error(), "tls=false") {
				t.Errorf("got %v, want the advice tls=false", err)
			}
		})
	}
}

// refuseTLS answers each TLS handshake with a refusal. The client reports any failure.
func refuseTLS(listener net.Listener, answer string) {
	const tlsRequestSize = 36
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		_, _ = io.WriteString(conn, mysqlGreeting)
		_, _ = io.CopyN(io.Discard, conn, tlsRequestSize+1)
		_, _ = io.WriteString(conn, answer)
		_, _ = io.Copy(io.Discard, conn)
		conn.Close()
	}
}
