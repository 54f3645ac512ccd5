// Package pgtest runs a real PostgreSQL on loopback for tests. It stops when the
// test ends. Methods fail the test, so call them from its goroutine.
package pgtest

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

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
	cmd       *exec.Cmd
	exited    chan struct{}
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
	for range 5 { // Another test may have the port.
		s.Addr = "127.0.0.1:" + strconv.Itoa(firstPort+rand.IntN(portCount)) //nolint:gosec // The port is no secret.
		err = s.launch()
		if err == nil {
			break
		}
	}
	s.must(err)
	return s
}

// findPrograms returns the folder that holds initdb and postgres.
func findPrograms(t testing.TB) string {
	t.Helper()
	if path, err := exec.LookPath("initdb"); err == nil {
		return filepath.Dir(path)
	}
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb") // Debian keeps it off the PATH.
	if len(found) > 0 {
		return filepath.Dir(found[len(found)-1])
	}
	if os.Getenv("CI") == "true" {
		t.Fatal("PostgreSQL is not installed")
	}
	t.Skip("PostgreSQL is not installed")
	return ""
}

func (s *Server) initCluster() {
	s.t.Helper()
	passwordFile := filepath.Join(s.dir, "password")
	s.must(os.WriteFile(passwordFile, []byte(Password), 0o600))
	s.must(chownForServer(s.dir, passwordFile))
	initdb := s.command("initdb", "-D", "data", "-U", "tokenmint", "-A", "password", "--pwfile", passwordFile,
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

func (s *Server) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(s.bin, name), args...)
	cmd.Dir = s.dir
	cmd.Env = []string{"LC_ALL=C"}
	cmd.SysProcAttr = unprivileged()
	return cmd
}

// launch starts postgres at s.Addr, and waits until it is ready.
func (s *Server) launch() error {
	host, port, _ := net.SplitHostPort(s.Addr)
	log, err := os.Create(filepath.Join(s.dir, "log"))
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := s.command("postgres", "-D", "data", "-h", host, "-p", port, "-k", "", "-F", "-c", "shared_buffers=16MB")
	cmd.Stderr = log
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	s.cmd = cmd
	s.exited = exited
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	return s.awaitReady(log.Name())
}

// awaitReady watches the server's log, because a response on the port could come from another process.
func (s *Server) awaitReady(logFile string) error {
	deadline := time.After(time.Minute)
	for {
		text, _ := os.ReadFile(logFile)
		if strings.Contains(string(text), "ready to accept connections") {
			return nil
		}
		select {
		case <-time.After(10 * time.Millisecond):
		case <-s.exited:
			text, _ = os.ReadFile(logFile)
			return fmt.Errorf("postgres exited:\n%s", text)
		case <-deadline:
			s.Stop() // The next round reports the log.
		}
	}
}

// Stop cuts every connection and ends the server. Its data stays.
func (s *Server) Stop() {
	if s.cmd != nil {
		_ = s.cmd.Process.Signal(os.Interrupt)
		<-s.exited
		s.cmd = nil
	}
}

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
	conn, err := pgx.Connect(context.Background(), s.URL())
	s.must(err)
	defer conn.Close(context.Background())
	_, err = conn.Exec(context.Background(), "CREATE DATABASE "+name)
	s.must(err)
	return s.url(name)
}

func (s *Server) url(database string) string {
	return "postgres://tokenmint:" + Password + "@" + s.Addr + "/" + database + "?sslmode=disable"
}
