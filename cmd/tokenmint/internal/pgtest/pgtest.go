// Package pgtest runs a real PostgreSQL on loopback for tests. It stops when the
// test ends. Methods fail the test, so call them from its goroutine.
package pgtest

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
)

// Password is the password of the user in every URL.
const Password = "pg-test-password"

// Server is one PostgreSQL cluster.
type Server struct {
	Addr string // host:port

	t         testing.TB
	bin       string // the folder with PostgreSQL's programs
	dir       string // the folder with the data and the log
	databases atomic.Int64
	process
}

// The ports lie below those of outgoing connections, so only another test can take one.
const (
	firstPort = 10000
	portCount = 2000
)

// Start starts a server. Without PostgreSQL the test is skipped, or in CI fails.
func Start(t testing.TB) *Server {
	t.Helper()
	s := &Server{t: t, bin: findPrograms(t)}
	dir, err := os.MkdirTemp("", "pgtest") // PostgreSQL may run as another user, who cannot enter t.TempDir.
	s.must(err)
	s.dir = dir
	t.Cleanup(func() {
		s.Stop()
		_ = os.RemoveAll(dir)
	})
	s.initCluster()
	s.must(onFreePort(&s.Addr, s.launch))
	return s
}

// onFreePort sets addr and calls launch. It tries again if that fails, since another test may have the port.
func onFreePort(addr *string, launch func() error) (err error) {
	for range 5 {
		*addr = "127.0.0.1:" + strconv.Itoa(firstPort+rand.IntN(portCount)) //nolint:gosec // The port is no secret.
		err = launch()
		if err == nil {
			break
		}
	}
	return err
}

// findPrograms returns the folder that holds initdb, postgres, pg_dump and psql.
func findPrograms(t testing.TB) string {
	t.Helper()
	if path, err := exec.LookPath("initdb"); err == nil {
		if target, err := filepath.EvalSymlinks(path); err == nil {
			return filepath.Dir(target) // The other programs may have no links beside it.
		}
		return filepath.Dir(path)
	}
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb") // Debian keeps it off the PATH.
	if len(found) > 0 {
		return filepath.Dir(found[len(found)-1])
	}
	skipWithout(t, "PostgreSQL")
	return ""
}

// skipWithout skips the test for want of a program, or in CI fails it.
func skipWithout(t testing.TB, program string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(program, "is not installed")
	}
	t.Skip(program, "is not installed")
}

func (s *Server) initCluster() {
	s.t.Helper()
	passwordFile := filepath.Join(s.dir, "password")
	s.must(os.WriteFile(passwordFile, []byte(Password), 0o600))
	s.must(chownForServer(s.dir, passwordFile))
	initdb := s.command(filepath.Join(s.bin, "initdb"), "-D", "data", "-U", "tokenmint", "-A", "password", "--pwfile", passwordFile,
		"-E", "UTF8", "--no-locale", "--no-sync")
	if out, err := initdb.CombinedOutput(); err != nil {
		s.t.Fatalf("initdb: %v\n%s", err, out)
	}
}

func (s *Server) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *Server) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir = s.dir
	cmd.Env = []string{"LC_ALL=C"}
	cmd.SysProcAttr = unprivileged()
	return cmd
}

// launch starts postgres at s.Addr, and waits until it is ready.
func (s *Server) launch() error {
	host, port, _ := net.SplitHostPort(s.Addr)
	cmd := s.command(filepath.Join(s.bin, "postgres"), "-D", "data", "-h", host, "-p", port, "-k", "", "-F", "-c", "shared_buffers=16MB")
	return s.start(cmd, "ready to accept connections")
}

// Stop cuts every connection and ends the server. Its data stays.
func (s *Server) Stop() { s.stop(os.Interrupt) }

// Restart starts the server again, at the same address.
func (s *Server) Restart() {
	s.t.Helper()
	s.Stop()
	s.must(s.launch())
}

// URL returns the address of the server's first database.
func (s *Server) URL() string { return s.url("postgres") }

// NewDatabase makes an empty database, and returns its URL.
func (s *Server) NewDatabase() string {
	s.t.Helper()
	name := fmt.Sprint("db", s.databases.Add(1))
	s.exec("CREATE DATABASE " + name)
	return s.url(name)
}

// Recreate drops the database at a URL from [Server.NewDatabase], cutting its connections, and makes it anew.
func (s *Server) Recreate(url string) {
	s.t.Helper()
	config, err := pgx.ParseConfig(url)
	s.must(err)
	s.exec("DROP DATABASE " + config.Database + " WITH (FORCE)")
	s.exec("CREATE DATABASE " + config.Database)
}

// Dump runs pg_dump on the database at a URL, and returns its script.
func (s *Server) Dump(url string, flags ...string) []byte {
	s.t.Helper()
	script, err := s.command(filepath.Join(s.bin, "pg_dump"), append(flags, url)...).Output()
	s.must(err)
	return script
}

// Load gives a script to psql, which by default goes on after a statement that fails.
func (s *Server) Load(url string, script []byte) {
	s.t.Helper()
	psql := s.command(filepath.Join(s.bin, "psql"), "--no-psqlrc", "--file=-", url)
	psql.Stdin = bytes.NewReader(script)
	s.must(psql.Run())
}

func (s *Server) exec(statement string) {
	s.t.Helper()
	conn, err := pgx.Connect(context.Background(), s.URL())
	s.must(err)
	defer conn.Close(context.Background())
	_, err = conn.Exec(context.Background(), statement)
	s.must(err)
}

func (s *Server) url(database string) string {
	return "postgres://tokenmint:" + Password + "@" + s.Addr + "/" + database + "?sslmode=disable"
}
