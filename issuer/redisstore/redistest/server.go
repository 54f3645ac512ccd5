// Package redistest runs real redis-server processes on loopback for tests, and
// makes them fail. Everything stops when the test ends. Methods fail the test,
// so call them from its goroutine.
package redistest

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
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
)

// waitLimit bounds every wait for a server. It is long, because tests share a busy machine.
const waitLimit = 30 * time.Second

// Server is one redis-server process.
type Server struct {
	Addr string // host:port

	t      testing.TB
	dir    string
	port   string
	args   func(port string) []string
	cmd    *exec.Cmd
	exited chan struct{}
}

// Standalone starts a server with extra arguments such as "--maxmemory", "1mb".
// It keeps an append-only file, so acknowledged writes survive [Server.Kill].
// With "--tls-cert-file" among the arguments, its port speaks TLS.
func Standalone(t testing.TB, args ...string) *Server {
	t.Helper()
	return start(t, func(port string) []string {
		all := []string{"--port", port}
		if strings.Contains(strings.Join(args, " "), "--tls-cert-file") {
			all = []string{"--port", "0", "--tls-port", port}
		}
		all = append(all, "--save", "", "--appendonly", "yes", "--appendfsync", "no", "--repl-diskless-sync-delay", "0")
		return append(all, args...)
	})
}

// Replica starts a replica of the server at addr, which may be a [Proxy], and
// waits until it is in step.
func Replica(t testing.TB, addr string) *Server {
	t.Helper()
	s := Standalone(t)
	s.follow(addr)
	return s
}

// start runs redis-server on a free port. If that is not installed, it skips the test, or in CI fails it.
func start(t testing.TB, args func(port string) []string) *Server {
	t.Helper()
	if _, err := exec.LookPath("redis-server"); err != nil {
		if os.Getenv("CI") == "true" {
			t.Fatal("redis-server is not installed")
		}
		t.Skip("redis-server is not installed")
	}
	s := &Server{t: t, dir: t.TempDir(), args: args}
	t.Cleanup(s.Kill)
	var err error
	for range 5 { // Another test may take the port first.
		s.port = freePort()
		s.Addr = "127.0.0.1:" + s.port
		err = s.launch()
		if err == nil {
			return s
		}
	}
	t.Fatal(err)
	return nil
}

// freePort returns a port below those that outgoing connections use, so that none of them
// takes it during a restart. The port of a cluster's bus, 10000 higher, is below them too.
func freePort() string {
	for {
		port := strconv.Itoa(12000 + rand.IntN(10000))
		if l, err := net.Listen("tcp", "127.0.0.1:"+port); err == nil {
			_ = l.Close()
			return port
		}
	}
}

// launch starts the process, and waits until it takes connections.
func (s *Server) launch(extra ...string) error {
	logFile := filepath.Join(s.dir, "log")
	_ = os.Remove(logFile)
	args := append(s.args(s.port), "--bind", "127.0.0.1", "--dir", s.dir, "--logfile", logFile)
	cmd := exec.Command("redis-server", append(args, extra...)...)
	var output strings.Builder
	cmd.Stderr = &output
	dieWithParent(cmd)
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
	// The log is watched and not the port, since a reply on the port could come from another process.
	deadline := time.After(waitLimit)
	for {
		log, _ := os.ReadFile(logFile)
		if text := string(log); strings.Contains(text, "Ready to accept connections") || strings.Contains(text, "Sentinel ID is") {
			return nil
		}
		select {
		case <-time.After(5 * time.Millisecond):
		case <-exited:
			log, _ = os.ReadFile(logFile)
			return fmt.Errorf("redis-server exited:\n%s%s", output.String(), log)
		case <-deadline:
			s.Kill()
		}
	}
}

// URL is the server's redis:// URL.
func (s *Server) URL() string { return "redis://" + s.Addr }

// PID is the id of the running process.
func (s *Server) PID() int { return s.cmd.Process.Pid }

// Kill ends the process with SIGKILL, and waits until it has gone.
func (s *Server) Kill() {
	if s.cmd != nil {
		_ = s.cmd.Process.Kill()
		<-s.exited
	}
}

// Restart kills the server if it runs, and starts it on the same port and files.
func (s *Server) Restart(extra ...string) {
	s.t.Helper()
	s.Kill()
	if err := s.launch(extra...); err != nil {
		s.t.Fatal(err)
	}
}

// Freeze stops the process: it takes connections and replies to nothing.
func (s *Server) Freeze() {
	s.t.Helper()
	s.signal("STOP")
}

// Thaw undoes Freeze.
func (s *Server) Thaw() {
	s.t.Helper()
	s.signal("CONT")
}

func (s *Server) signal(name string) {
	s.t.Helper()
	if out, err := exec.Command("sh", "-c", fmt.Sprintf("kill -%s %d", name, s.PID())).CombinedOutput(); err != nil {
		s.t.Fatalf("kill -%s: %v: %s", name, err, out)
	}
}

// Do runs a command, without TLS or a password. Its reply is a string, an
// int64, a []any or nil.
func (s *Server) Do(args ...any) any {
	s.t.Helper()
	client := redis.NewClient(&redis.Options{Addr: s.Addr, Protocol: 2, DisableIdentity: true, ReadTimeout: waitLimit, MaxRetries: 2})
	defer client.Close()
	reply, err := client.Do(context.Background(), args...).Result()
	if err != nil && err != redis.Nil { //nolint:errorlint // a reply is never wrapped
		s.t.Fatalf("redis %s: %v: %v", s.Addr, args, err)
	}
	return reply
}

// Info returns one field of INFO.
func (s *Server) Info(field string) string {
	s.t.Helper()
	_, value, _ := strings.Cut(s.Do("info", "all").(string), "\n"+field+":")
	value, _, _ = strings.Cut(value, "\r")
	return value
}

// follow makes the server a read-only replica of addr, and waits until it is in step.
func (s *Server) follow(addr string) {
	s.t.Helper()
	host, port, _ := net.SplitHostPort(addr)
	s.Do("replicaof", host, port)
	waitUntil(s.t, "the replica is in step", func() bool { return s.Info("master_link_status") == "up" })
}

// Promote makes a replica a primary.
func (s *Server) Promote() {
	s.t.Helper()
	s.Do("replicaof", "no", "one")
}

// Demote makes the server read-only, as the replica of a primary that never
// replies. It keeps its data, and Promote undoes it.
func (s *Server) Demote() {
	s.t.Helper()
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { _ = silent.Close() })
	s.Do("replicaof", "127.0.0.1", silent.Addr().(*net.TCPAddr).Port)
}

// waitUntil polls done until it is true, and fails the test if that takes too long.
func waitUntil(t testing.TB, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(25 * time.Millisecond) {
		if time.Since(start) > waitLimit {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
