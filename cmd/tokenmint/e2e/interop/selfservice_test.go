//go:build interop

package interop

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/oauth2"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/verify"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

// newOpenSite has no app, and tells the programs that it runs nothing but a redirect URI.
func newOpenSite(t *testing.T, resource string, env ...string) (_ *site, issuer string) {
	s := &site{Site: testbed.New(t, env...), app: apitest.App{RedirectURI: testbed.RedirectURI}}
	s.alice = s.AddUser("alice")
	config := "self_service: [registration, documents]\nself_service_scopes: [openid, read, notes]\nself_service_audiences: [" + resource + "]\n"
	must(t, os.WriteFile(filepath.Join(s.Dir, "config.yaml"), []byte(config), 0o600))
	address := testbed.FreeAddress(t)
	return s, s.Serve("--listen", address, "--issuer", "http://"+address+"/oauth").Issuer
}

// serveDocuments returns a TLS server's URL, and the setting that makes the binary trust it.
func serveDocuments(t *testing.T) (base, trust string) {
	documents := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"client_id":"https://%s/assistant.json","client_name":"Assistant","redirect_uris":[%q]}`, r.Host, testbed.RedirectURI)
	}))
	t.Cleanup(documents.Close)
	ca := filepath.Join(t.TempDir(), "ca.pem")
	must(t, os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: documents.Certificate().Raw}), 0o600))
	return documents.URL, "SSL_CERT_FILE=" + ca
}

func TestOpenIDClientRegisters(t *testing.T) {
	t.Parallel()
	s, issuer := newOpenSite(t, audience)
	s.app.Server = issuer
	s.expect(t, "register.mjs", nil, "scope", "openid read", "name", "Reader", "deleted", "204", "gone", "401", "refresh", "401")
}

func TestMCPClientWithNoSetUp(t *testing.T) {
	t.Parallel()
	documents, trust := serveDocuments(t)
	node := testbed.Start(t, exec.Command(testbed.Need(t, "node"), "clients/mcp-server.mjs"))
	mux := http.NewServeMux()
	guard := httptest.NewServer(mux)
	defer guard.Close()
	gate := testbed.FreeAddress(t)
	resource, gated := guard.URL+"/mcp", "http://"+gate+"/mcp"
	s, issuer := newOpenSite(t, resource+", "+gated, trust)
	testbed.Eventually(t, "the MCP server listens", func() bool { return strings.HasSuffix(node.Output(), "\n") })
	upstream, err := url.Parse(strings.TrimSpace(node.Output()))
	must(t, err)
	tools := &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(upstream)
		claims := verify.FromContext(r.In.Context())
		r.Out.Header.Set("X-Auth-User", claims.User)
		r.Out.Header.Set("X-Auth-App", claims.AppID)
	}}
	v, err := verify.New(t.Context(), verify.Config{Issuer: issuer, Audience: resource})
	must(t, err)
	mux.Handle(v.Metadata("notes"))
	mux.Handle("/mcp", v.Require("notes")(testbed.Proxy(tools)))

	testbed.Start(t, s.Command("gate", "--issuer", issuer, "--audience", gated, "--listen", gate, "--upstream", upstream.String(), "--rule", "/mcp=notes"))
	testbed.Eventually(t, "the gate answers", func() bool { return apitest.Do("POST", gated, "").Status == 401 })

	document := documents + "/assistant.json"
	for _, c := range []struct{ resource, document string }{{resource, ""}, {resource, document}, {gated, ""}} {
		report := s.expect(t, "mcp-tool.mjs", []string{"MCP_URL=" + c.resource, "DOCUMENT_URL=" + c.document})
		id, token := report.Field("client_id"), report.Field("access_token")
		equal(t, id == document, c.document != "")
		equal(t, report.Field("text"), "alice through "+id)
		equal(t, apitest.Claim(token, "aud"), c.resource)

		s.Run("revoke", "--app", id)
		testbed.Eventually(t, "the MCP server refuses the revoked app", func() bool {
			return apitest.Do("POST", c.resource, "", "Authorization", "Bearer "+token).Status == 401
		})
	}
}

func TestOperatingDocumentApps(t *testing.T) {
	t.Parallel()
	documents, trust := serveDocuments(t)
	s, issuer := newOpenSite(t, audience, trust)
	app := apitest.App{Server: issuer, ID: documents + "/assistant.json", RedirectURI: testbed.RedirectURI}
	verifier := oauth2.GenerateVerifier()
	pkce := []string{"code_challenge", oauth2.S256ChallengeFromVerifier(verifier), "code_challenge_method", "S256"}
	pageSays := func(text string, want bool) {
		t.Helper()
		testbed.Eventually(t, fmt.Sprintf("%q on the page is %v", text, want), func() bool {
			return strings.Contains(s.alice.SignIn(s.alice.Get(app.AuthorizeURL(pkce...))).Body, text) == want
		})
	}
	pageSays("has not been reviewed", true)
	s.Run("apps", "update", app.ID, "--reviewed", "--name", "Assistant", "--redirect-uri", testbed.RedirectURI)
	pageSays("has not been reviewed", false)

	for _, blocked := range []string{app.ID, "https://127.0.0.1"} {
		tokens := app.Exchange(app.Code(t, s.alice, pkce...), "code_verifier", verifier).Tokens(t)
		s.Run("apps", "disable", blocked)
		equal(t, app.Refresh(tokens.Refresh).Field("error"), "invalid_client")
		s.Run("apps", "enable", blocked)
		pageSays("Assistant", true)
		equal(t, app.Refresh(tokens.Refresh).Field("error"), "invalid_grant")
	}

	must(t, os.WriteFile(filepath.Join(s.Dir, "config.yaml"), []byte("self_service: []\n"), 0o600))
	pageSays("We do not know this app", true)
	metadata := apitest.Do("GET", issuer+"/.well-known/openid-configuration", "")
	equal(t, metadata.Field("registration_endpoint")+metadata.Field("client_id_metadata_document_supported"), "")
}
