// Package testbed runs the real tokenmint binary for end-to-end tests.
package testbed

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
)

// A [Site] registers users with this password, and apps with this redirect URI unless it is told otherwise.
const (
	Password    = "correct horse battery staple"
	RedirectURI = "http://127.0.0.1:1/callback"
)

var binary string

// Main runs the tests on the binary that TESTBED_BINARY names, so that packages can share one. Without that
// variable it builds the binary, with the race detector if the tests have it. Call it from TestMain.
func Main(m *testing.M) {
	binary = os.Getenv("TESTBED_BINARY")
	if binary != "" {
		m.Run()
		return
	}
	dir, err := os.MkdirTemp("", "tokenmint-test")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "tokenmint")
	args := []string{"build", "-o", binary, "-ldflags=-w"}
	if hasRaceDetector() {
		args = append(args, "-race")
	}
	args = append(args, "github.com/tokenmint/tokenmint/cmd/tokenmint")
	if out, err := exec.Command("go", args...).CombinedOutput(); err != nil {
		panic(fmt.Sprintf("building tokenmint: %v\n%s", err, out))
	}
	m.Run()
}

func hasRaceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// Site is a data folder, and the settings that every command on it gets.
type Site struct {
	Dir    string
	Env    []string // as NAME=value
	Binary string
	t      testing.TB
}

// New returns a site whose folder does not exist yet.
func New(t testing.TB, env ...string) *Site {
	return &Site{Dir: filepath.Join(t.TempDir(), "data"), Env: env, Binary: binary, t: t}
}

// Command prepares a command without running it.
func (s *Site) Command(args ...string) *exec.Cmd {
	cmd := exec.Command(s.Binary, args...)
	cmd.Dir = filepath.Dir(s.Dir)
	inherited := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "TOKENMINT_") })
	cmd.Env = slices.Concat(inherited, []string{"TOKENMINT_DIR=" + s.Dir, "GORACE=atexit_sleep_ms=0"}, s.Env)
	return cmd
}

// Try runs a command that may fail.
func (s *Site) Try(stdin string, args ...string) (stdout, stderr string, err error) {
	var out, messages bytes.Buffer
	cmd := s.Command(args...)
	cmd.Stdin = strings.NewReader(stdin)
	cmd.Stdout = &out
	cmd.Stderr = &messages
	err = cmd.Run()
	return out.String(), messages.String(), err
}

// Run runs a command that must succeed, with [Password] as its input, and
// returns its output.
func (s *Site) Run(args ...string) string {
	s.t.Helper()
	stdout, stderr, err := s.Try(Password+"\n", args...)
	if err != nil {
		s.t.Fatalf("tokenmint %s: %v\n%s", strings.Join(args, " "), err, stderr)
	}
	return stdout
}

// AddUser registers a user with [Password], and returns their browser.
func (s *Site) AddUser(name string, flags ...string) *apitest.Browser {
	s.t.Helper()
	s.Run(append([]string{"users", "add", name, "--password-stdin"}, flags...)...)
	return apitest.NewBrowser(name, Password)
}

// AddApp registers an app. Unless flags name their own, it gets [RedirectURI]
// and the scopes read and write. Point it at a server with At.
func (s *Site) AddApp(name string, flags ...string) apitest.App {
	s.t.Helper()
	if !slices.Contains(flags, "--redirect-uri") {
		flags = append(flags, "--redirect-uri", RedirectURI)
	}
	if !slices.Contains(flags, "--scope") {
		flags = append(flags, "--scope", "read", "--scope", "write")
	}
	app := apitest.App{RedirectURI: flags[slices.Index(flags, "--redirect-uri")+1]}
	output := s.Run(append([]string{"apps", "add", name, "--json"}, flags...)...)
	if err := json.Unmarshal([]byte(output), &app); err != nil {
		s.t.Fatal(err)
	}
	return app
}

// FreeAddress returns a loopback address on which nothing listened just now.
func FreeAddress(t testing.TB) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	return l.Addr().String()
}

// Eventually waits for something that another process brings about. Its limit
// only keeps a failing test from hanging.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	deadline := time.Now().Add(30 * time.Second)
	for !done() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// Need returns the path of a program. Without it the test is skipped, or in CI fails.
func Need(t testing.TB, program string) string {
	t.Helper()
	for _, name := range []string{program, "/usr/sbin/" + program} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is not installed", program)
	}
	t.Skipf("%s is not installed", program)
	return ""
}
