//go:build interop

package interop

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

func TestGRPCStreamsThroughTheGate(t *testing.T) {
	t.Parallel()
	r, python := newRig(t, audience, "notes", "other"), fromPip(t, "python")
	testbed.Start(t, exec.Command(python, "gate/apis/grpc_server.py", r.api))
	cert, key := loopbackCertificate(t)

	for _, mode := range []struct {
		name       string
		flags, env []string
	}{
		{name: "plain"},
		{name: "TLS", flags: []string{"--tls-cert", cert, "--tls-key", key}, env: []string{"CA=" + cert}},
	} {
		t.Run(mode.name, func(t *testing.T) {
			public, probes := testbed.FreeAddress(t), testbed.FreeAddress(t)
			r.startGate(t, "grpc.sh", public, append(mode.flags, "--metrics-listen", probes)...)
			testbed.Eventually(t, "the gate is ready", func() bool { return apitest.Do("GET", "http://"+probes+"/readyz", "").Status == 200 })
			call := func(token string) *grpcCall {
				cmd := exec.Command(python, "clients/with_grpc.py")
				cmd.Env = append(mode.env, "ADDRESS="+public, "TOKEN="+token)
				in, err := cmd.StdinPipe()
				must(t, err)
				return &grpcCall{t: t, in: in, client: testbed.Start(t, cmd)}
			}
			tokens := r.app.Grant(t, r.alice, "scope", "notes")

			whole := call(tokens.Access)
			whole.say("one", "alice said one")
			whole.say("two", "alice said two")
			must(t, whole.in.Close())
			whole.expect("OK goodbye")
			call(tokens.Access).say("fail", "NOT_FOUND no such note")
			call("wrong").expect("UNAUTHENTICATED")
			call(r.app.Grant(t, r.alice, "scope", "other").Access).expect("PERMISSION_DENIED")

			open := call(tokens.Access)
			open.say("three", "alice said three")
			equal(t, r.app.Post("/revoke", "token", tokens.Refresh).Status, 200)
			open.expect("UNAUTHENTICATED")
		})
	}
}

// grpcCall is a running clients/with_grpc.py.
type grpcCall struct {
	t      *testing.T
	in     io.WriteCloser
	client *testbed.Process
	lines  int // read so far
}

func (c *grpcCall) say(message, reply string) {
	c.t.Helper()
	_, err := fmt.Fprintln(c.in, message)
	must(c.t, err)
	c.expect(reply)
}

// expect waits for the client's next line, which must begin with want.
func (c *grpcCall) expect(want string) {
	c.t.Helper()
	testbed.Eventually(c.t, "the client prints "+want, func() bool { return strings.Count(c.client.Output(), "\n") > c.lines })
	if got := strings.Split(c.client.Output(), "\n")[c.lines]; !strings.HasPrefix(got, want) {
		c.t.Fatalf("the client printed %q, want %q", got, want)
	}
	c.lines++
}

// loopbackCertificate writes out httptest's self-signed certificate and its key.
func loopbackCertificate(t *testing.T) (certFile, keyFile string) {
	server := httptest.NewTLSServer(nil)
	server.Close()
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	must(t, err)
	certFile, keyFile = filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	must(t, os.WriteFile(certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	must(t, os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	return certFile, keyFile
}
