package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"

	"github.com/jackc/pgx/v5"
)

const (
	nobody        = 65534
	benchDatabase = "race"
)

// A postgres is a temporary cluster on loopback, with the default durability.
type postgres struct {
	*process
	bin, dir, password, version string
	port                        int
	created                     bool // benchDatabase exists
}

func startPostgres(ctx context.Context, parent string) (*postgres, error) {
	// Debian keeps the server's programs off the PATH.
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if path, err := exec.LookPath("initdb"); err == nil {
		found = append(found, path)
	}
	if len(found) == 0 {
		return nil, errors.New("PostgreSQL's initdb was not found; install the package postgresql")
	}
	p := &postgres{bin: filepath.Dir(found[len(found)-1]), dir: filepath.Join(parent, "postgres"), password: rand.Text()}
	if err := p.initialise(); err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p.port = listener.Addr().(*net.TCPAddr).Port
	listener.Close()

	cmd := p.command("postgres", "-D", "data", "-h", "127.0.0.1", "-p", strconv.Itoa(p.port), "-k", "", "-c", "shared_buffers=512MB")
	p.process, err = startProcess(cmd, filepath.Join(p.dir, "log"))
	if err != nil {
		return nil, err
	}
	if err := p.waitUntilReady(ctx, func(ctx context.Context) error { return p.exec(ctx, "postgres", "SELECT 1") }); err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

func (p *postgres) initialise() error {
	passwordFile := filepath.Join(p.dir, "password")
	err := cmp.Or(os.Mkdir(p.dir, 0o700), os.WriteFile(passwordFile, []byte(p.password), 0o600))
	if err == nil && os.Geteuid() == 0 {
		err = cmp.Or(os.Chmod(filepath.Dir(p.dir), 0o711), os.Chown(p.dir, nobody, nobody), os.Chown(passwordFile, nobody, nobody))
	}
	if err != nil {
		return err
	}
	out, err := p.command("initdb", "-D", "data", "-U", "bench", "--pwfile", passwordFile,
		"-A", "scram-sha-256", "-E", "UTF8", "--locale=C").CombinedOutput()
	if err != nil {
		return fmt.Errorf("initdb: %w\n%s", err, out)
	}
	return nil
}

func (p *postgres) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(p.bin, program), args...)
	cmd.Dir = p.dir
	if os.Geteuid() == 0 { // PostgreSQL refuses to run as root
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	return cmd
}

func (p *postgres) close() {
	p.stop()
	_ = os.RemoveAll(p.dir) // the end of the run removes it again
}

func (p *postgres) url(database string) string {
	return fmt.Sprintf("postgres://bench:%s@127.0.0.1:%d/%s?sslmode=disable", p.password, p.port, database)
}

func (p *postgres) exec(ctx context.Context, database, statement string) error {
	conn, err := pgx.Connect(ctx, p.url(database))
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	p.version = conn.PgConn().ParameterStatus("server_version")
	_, err = conn.Exec(ctx, statement)
	return err
}

// createDatabase returns the URL of an empty database for one run.
func (p *postgres) createDatabase(ctx context.Context) (string, error) {
	p.created = true
	return p.url(benchDatabase), p.exec(ctx, "postgres", "CREATE DATABASE "+benchDatabase)
}

// flush updates the planner's statistics, and writes the loaded data to disk.
func (p *postgres) flush(ctx context.Context) error {
	if !p.created {
		return nil
	}
	return cmp.Or(p.exec(ctx, benchDatabase, "VACUUM ANALYZE"), p.exec(ctx, benchDatabase, "CHECKPOINT"))
}

// dropDatabase keeps the server idle during another candidate's run.
func (p *postgres) dropDatabase(ctx context.Context) error {
	if !p.created {
		return nil
	}
	p.created = false
	return p.exec(ctx, "postgres", "DROP DATABASE IF EXISTS "+benchDatabase+" WITH (FORCE)")
}
