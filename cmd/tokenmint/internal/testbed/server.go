package testbed

import (
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
)

// shownLogBytes is how much of the end of a log a failed test shows.
const shownLogBytes = 3000

// Process is a program that ends with the test.
type Process struct {
	cmd    *exec.Cmd
	stdout apitest.Log
	stderr apitest.Log
	exited chan struct{}
	err    error
}

// Start runs cmd in the background. A data race or a panic in a handler fails the test.
// If the test fails, it shows the end of the log.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{cmd: cmd, exited: make(chan struct{})}
	cmd.Stdout = &p.stdout
	cmd.Stderr = &p.stderr
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		p.err = cmd.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() {
		_ = p.Stop()
		log := p.Log()
		if strings.Contains(log, "DATA RACE") || strings.Contains(log, "panic serving") {
			t.Errorf("%s:\n%s", cmd, log)
		} else if t.Failed() {
			t.Logf("%s:\n%s", cmd, log[max(0, len(log)-shownLogBytes):])
		}
	})
	return p
}

// Stop sends SIGTERM, waits, and returns how the process exited.
func (p *Process) Stop() error {
	_ = p.cmd.Process.Signal(syscall.SIGTERM)
	<-p.exited
	return p.err
}

// Kill sends SIGKILL, and waits for the process to exit.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill()
	<-p.exited
}

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Output returns the standard output so far.
func (p *Process) Output() string { return p.stdout.String() }

// Log returns the standard error so far.
func (p *Process) Log() string { return p.stderr.String() }

// Server is a running `tokenmint serve`.
type Server struct {
	*Process
	Addr   string // host:port
	URL    string // http://Addr
	Issuer string
}

var listening = regexp.MustCompile(`"msg":"listening".*"addr":"([^"]+)".*"issuer":"([^"]+)"`)

// Serve starts a server on a free port, unless flags say where, and waits until
// it listens.
func (s *Site) Serve(flags ...string) *Server {
	s.t.Helper()
	p := Start(s.t, s.Command(append([]string{"serve", "--listen", "127.0.0.1:0"}, flags...)...))
	var match []string
	Eventually(s.t, "the server listens", func() bool {
		select {
		case <-p.exited:
			s.t.Fatalf("the server exited: %v", p.err)
		default:
		}
		match = listening.FindStringSubmatch(p.Log())
		return match != nil
	})
	addr, issuer := match[1], match[2]
	return &Server{Process: p, Addr: addr, URL: "http://" + addr, Issuer: issuer}
}
