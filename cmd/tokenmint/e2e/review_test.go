package e2e

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

// Only the server is given the policy, so the commands must learn it from the folder.
func TestCommandsHoldChangesToTheServersPolicy(t *testing.T) {
	t.Parallel()
	host := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"client_id":"https://%s/app","client_name":"Reader","redirect_uris":[%q],"scope":"read",
			"token_endpoint_auth_method":"private_key_jwt","jwks_uri":"https://%[1]s/keys"}`, r.Host, testbed.RedirectURI)
	}))
	t.Cleanup(host.Close)
	ca := filepath.Join(t.TempDir(), "ca.pem")
	must(t, os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: host.Certificate().Raw}), 0o600))
	site := testbed.New(t, "SSL_CERT_FILE="+ca)
	alice := site.AddUser("alice")
	server := site.Serve("--self-service", "portal,documents", "--self-service-scopes", "read,write", "--self-service-audiences", audience)
	refused := func(cause string, args ...string) {
		t.Helper()
		_, stderr, err := site.Try("", append([]string{"apps"}, args...)...)
		equal(t, err != nil, true)
		contains(t, stderr, cause)
	}

	portal := credentials.FindStringSubmatch(alice.Submit(alice.SignIn(alice.Get(server.URL+"/developer")), newApp...).Body)[1]
	refused(`"admin" is not in self_service_scopes`, "update", portal, "--scope", "admin")
	refused("is not in self_service_audiences", "update", portal, "--audience", "https://other.example")
	refused(`"team-7" is not the sub claim`, "update", portal, "--owner", "team-7")
	refused("only for apps in apps.yaml", "add", "Console", "--managed", "--serves", server.Issuer+"/admin")
	site.Run("apps", "update", portal, "--scope", "read", "--scope", "write")

	document := apitest.App{Server: server.URL, ID: host.URL + "/app", RedirectURI: testbed.RedirectURI}
	review := []string{"update", document.ID, "--reviewed", "--redirect-uri", testbed.RedirectURI}
	refused("name: the review would not cover", review...)
	recorded := site.Run(append([]string{"apps"}, append(review, "--name", "Reader")...)...)
	contains(t, recorded, host.URL+"/keys")
	equal(t, strings.Contains(recorded, "write"), false)
	testbed.Eventually(t, "the page has no notice", func() bool {
		page := alice.Get(document.AuthorizeURL())
		return len(page.Scopes()) > 0 && !strings.Contains(page.Body, "has not been reviewed")
	})
	equal(t, site.Run("apps", "remove", document.ID), "") // it reports no revocation
}
