//go:build interop

package interop

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

const audience = "https://api.example"

func TestMain(m *testing.M) { testbed.Main(m) }

// site is a server whose issuer has a path, which is the harder case for clients.
type site struct {
	*testbed.Site
	app   apitest.App
	alice *apitest.Browser
}

func newSite(t *testing.T, appFlags ...string) *site {
	s := &site{Site: testbed.New(t)}
	s.alice = s.AddUser("alice", "--email", "alice@example.com")
	s.app = s.AddApp("Interop", append(appFlags,
		"--scope", "openid", "--scope", "email", "--scope", "read", "--scope", "write", "--audience", audience)...)
	address := testbed.FreeAddress(t)
	s.app.Server = s.Serve("--listen", address, "--issuer", "http://"+address+"/oauth").Issuer
	return s
}

func environment(app apitest.App, more ...string) []string {
	return append(append(os.Environ(),
		"ISSUER="+app.Server, "CLIENT_ID="+app.ID, "CLIENT_SECRET="+app.Secret, "REDIRECT_URI="+app.RedirectURI, "AUDIENCE="+audience,
	), more...)
}

// run runs a program from clients/, plays its user's browser, and returns its report.
func (s *site) run(t *testing.T, program string, env ...string) (*apitest.Reply, error) {
	interpreter := "node"
	if strings.HasSuffix(program, ".py") {
		interpreter = "/usr/bin/python3" // the one that sees Debian's packages
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, testbed.Need(t, interpreter), "clients/"+program)
	cmd.Env, cmd.Stderr = environment(s.app, env...), &stderr
	in, err := cmd.StdinPipe()
	must(t, err)
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	report := &apitest.Reply{}
	for lines := bufio.NewScanner(out); lines.Scan(); {
		if report.Body = lines.Text(); strings.HasPrefix(report.Body, "http") {
			fmt.Fprintln(in, s.alice.Approve(report.Body).Header.Get("Location"))
		}
	}
	if err := cmd.Wait(); err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", program, err, &stderr)
	}
	return report, nil
}

// expect runs a program and compares its report with names and values in turn.
func (s *site) expect(t *testing.T, program string, env []string, want ...string) *apitest.Reply {
	t.Helper()
	report, err := s.run(t, program, env...)
	must(t, err)
	for name, value := range apitest.Values(want...) {
		if got := report.Field(name); got != value[0] {
			t.Errorf("%s: %s is %q, want %q", program, name, got, value[0])
		}
	}
	return report
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}
