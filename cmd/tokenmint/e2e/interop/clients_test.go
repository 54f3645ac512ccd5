//go:build interop

package interop

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

func TestOpenIDClient(t *testing.T) {
	s := newSite(t, "--grant", "client_credentials", "--post-logout-redirect-uri", testbed.RedirectURI)
	s.expect(t, "openid-client.mjs", nil, "email", "alice@example.com", "before", "true", "after", "false", "own", "read", "logout", "bye")
}

func TestAuthlib(t *testing.T) {
	newSite(t).expect(t, "with_authlib.py", nil, "scope", "read", "before", "true", "after", "false")
}

func TestVerifiers(t *testing.T) {
	for _, alg := range []string{"ES256", "RS256", "EdDSA"} {
		t.Run(alg, func(t *testing.T) {
			s := newSite(t, "--alg", alg)
			tokens := s.app.Grant(t, s.alice, "scope", "openid read")
			equal(t, apitest.Header(tokens.Access, "alg"), alg)
			access := []string{"TOKEN=" + tokens.Access}
			s.expect(t, "jose.mjs", access, "user", "alice", "listed", "false")
			s.expect(t, "with_pyjwt.py", access, "user", "alice")
			s.expect(t, "express.mjs", access, "user", "alice", "read", "200", "write", "403")

			// An ID token is refused even by a verifier that expects its audience.
			id := []string{"TOKEN=" + tokens.ID, "AUDIENCE=" + s.app.ID}
			s.expect(t, "express.mjs", id, "read", "401")
			for program, cause := range map[string]string{"jose.mjs": `"typ"`, "with_pyjwt.py": `"client_id"`} {
				if _, err := s.run(t, program, id...); err == nil || !strings.Contains(err.Error(), cause) {
					t.Errorf("%s on an ID token: %v", program, err)
				}
			}

			equal(t, s.app.Post("/revoke", "token", tokens.Refresh).Status, 200)
			s.expect(t, "jose.mjs", access, "listed", "true")
		})
	}
}

func TestMCPClient(t *testing.T) {
	for name, flags := range map[string][]string{"confidential": nil, "public": {"--public"}} {
		t.Run(name, func(t *testing.T) {
			mux := http.NewServeMux()
			server := httptest.NewServer(mux)
			defer server.Close()
			resource := server.URL + "/mcp"
			s := newSite(t, append(flags, "--audience", resource)...)
			mux.HandleFunc("/.well-known/oauth-protected-resource/mcp", func(w http.ResponseWriter, _ *http.Request) {
				fmt.Fprintf(w, `{"resource":%q,"authorization_servers":[%q],"scopes_supported":["read"]}`, resource, s.app.Server)
			})
			token := s.expect(t, "mcp.mjs", []string{"AUDIENCE=" + resource}, "result", "AUTHORIZED", "rotated", "true").Field("access_token")
			equal(t, apitest.Claim(token, "aud"), resource)
			equal(t, apitest.Claim(token, "scope"), "read")
		})
	}
}

func TestApache(t *testing.T) {
	apache, address := testbed.Need(t, "apache2"), testbed.FreeAddress(t)
	s := newSite(t, "--redirect-uri", "http://"+address+"/private/callback")

	// Apache's workers are not root, and cannot enter a test's own folder.
	root, err := os.MkdirTemp("", "tokenmint-apache")
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(root) })
	must(t, os.Chmod(root, 0o755))
	must(t, os.MkdirAll(filepath.Join(root, "www/private"), 0o755))
	must(t, os.WriteFile(filepath.Join(root, "www/private/page.txt"), []byte("members only"), 0o644))
	config, err := filepath.Abs("clients/apache.conf")
	must(t, err)
	cmd := exec.Command(apache, "-X", "-f", config)
	cmd.Env = environment(s.app, "ROOT="+root, "ADDRESS="+address, "COOKIE_PASSPHRASE="+rand.Text())
	process := testbed.Start(t, cmd)
	defer process.Kill()
	testbed.Eventually(t, "Apache listens", func() bool { return apitest.Do("GET", "http://"+address, "").Status != 0 })

	s.alice.Header.Set("Accept", "text/html")
	r := s.alice.Get("http://" + address + "/private/page.txt")
	for range 3 { // to Tokenmint, to the callback, to the page
		r = s.alice.Approve(r.Header.Get("Location"))
	}
	equal(t, r.Body, "members only")
	equal(t, r.Header.Get("X-Email"), "alice@example.com")
	if t.Failed() {
		log, _ := os.ReadFile(filepath.Join(root, "error.log"))
		t.Logf("%s", log)
	}
}
