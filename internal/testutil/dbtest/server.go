package dbtest

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// A Server is a PostgreSQL cluster that belongs to one test. Its methods fail
// the test, so call them from the test's goroutine.
type Server struct {
	// URL names an empty database, and stays the same across restarts.
	URL string

	t        testing.TB
	bin, dir string
	port     int
	running  bool
}

// StartPostgres starts a cluster on a free loopback port from the installed
// binaries, and removes it when the test ends.
func StartPostgres(t testing.TB) *Server {
	t.Helper()
	s := &Server{t: t, bin: postgresBin(t), dir: serverDir(t)}
	password := rand.Text()
	passwordFile := filepath.Join(s.dir, "password")
	if err := os.WriteFile(passwordFile, []byte(password), 0o600); err != nil {
		t.Fatal(err)
	}
	s.own()
	s.Run("initdb", "-D", "data", "-U", "signpace", "--pwfile", passwordFile, "-A", "scram-sha-256",
		"-E", "UTF8", "--locale=C", "--no-sync")
	s.port = freePort(t)
	s.URL = fmt.Sprintf("postgres://signpace:%s@127.0.0.1:%d/postgres?sslmode=disable", password, s.port)
	t.Cleanup(s.Stop)
	s.Start()
	return s
}

// Start returns once the server accepts connections.
func (s *Server) Start() {
	s.t.Helper()
	if !s.running {
		s.Run("pg_ctl", "start", "-w", "-D", "data", "-l", "log",
			"-o", fmt.Sprintf("-h 127.0.0.1 -p %d -k '' -c fsync=off", s.port))
		s.running = true
	}
}

// Stop closes every connection and returns once the server is down. The data stays.
func (s *Server) Stop() {
	s.t.Helper()
	if s.running {
		s.running = false
		s.Run("pg_ctl", "stop", "-w", "-D", "data", "-m", "fast")
	}
}

// Copy makes a physical copy of the running server, as a base backup does. With standby
// set, the copy follows the server until Promote. It is started on a port of its own.
func (s *Server) Copy(standby bool) *Server {
	s.t.Helper()
	c := &Server{t: s.t, bin: s.bin, dir: serverDir(s.t), port: freePort(s.t)}
	c.URL = strings.Replace(s.URL, fmt.Sprintf(":%d/", s.port), fmt.Sprintf(":%d/", c.port), 1)
	c.own()
	args := []string{"-d", s.URL, "-D", "data", "--checkpoint=fast", "--no-sync"}
	if standby {
		args = append(args, "--write-recovery-conf")
	}
	c.Run("pg_basebackup", args...)
	s.t.Cleanup(c.Stop)
	c.Start()
	return c
}

// Promote makes a standby the primary.
func (s *Server) Promote() {
	s.t.Helper()
	s.Run("pg_ctl", "promote", "-w", "-D", "data")
}

// Replace stops another server, and serves at its address.
func (s *Server) Replace(other *Server) {
	s.t.Helper()
	other.Stop()
	s.Stop()
	s.URL = other.URL
	s.port = other.port
	s.Start()
}

// own gives the server's folder to the user that runs it.
func (s *Server) own() {
	s.t.Helper()
	if os.Geteuid() == 0 {
		if out, err := exec.Command("chown", "-R", "nobody", s.dir).CombinedOutput(); err != nil {
			s.t.Fatalf("chown: %v\n%s", err, out)
		}
	}
}

// Run runs one of PostgreSQL's programs, such as pg_dump, in the server's folder.
func (s *Server) Run(program string, args ...string) {
	s.t.Helper()
	args = append([]string{filepath.Join(s.bin, program)}, args...)
	if os.Geteuid() == 0 { // PostgreSQL refuses to run as root
		args = append([]string{"setpriv", "--reuid=nobody", "--regid=65534", "--clear-groups"}, args...)
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(s.t.Context()), commandTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Dir = s.dir
	if out, err := cmd.CombinedOutput(); err != nil {
		log, _ := os.ReadFile(filepath.Join(s.dir, "log"))
		s.t.Fatalf("%s: %v\n%s%s", program, err, out, log)
	}
}

// serverDir does not use t.TempDir, because the server's user cannot enter its parent.
func serverDir(t testing.TB) string {
	t.Helper()
	dir := filepath.Join("/tmp", "signpace-postgres-"+rand.Text())
	if err := os.Mkdir(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func postgresBin(t testing.TB) string {
	t.Helper()
	// Debian keeps the server's programs off the PATH.
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if path, err := exec.LookPath("initdb"); err == nil {
		path, _ = filepath.EvalSymlinks(path) // the other programs lie beside the real one
		found = append(found, path)
	}
	if len(found) == 0 {
		skipOrFail(t, "PostgreSQL's initdb was not found; install the package postgresql")
	}
	return filepath.Dir(found[len(found)-1])
}

func freePort(t testing.TB) int {
	t.Helper()
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	return l.Addr().(*net.TCPAddr).Port
}

// Dump returns what pg_dump prints for a database.
func Dump(t testing.TB, url string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), commandTimeout)
	defer cancel()
	out, err := exec.CommandContext(ctx, "pg_dump", "--dbname", url).CombinedOutput()
	if err != nil {
		t.Fatalf("pg_dump: %v\n%s", err, out)
	}
	return string(out)
}
