package e2e

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

// The issuer, the gate and the API all use one certificate from a private CA.
func TestGateOverTLS(t *testing.T) {
	t.Parallel()
	api := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { w.Header().Set("Saw-App", r.Header.Get("X-Auth-App")) }))
	defer api.Close()
	cert, key := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	der, err := x509.MarshalPKCS8PrivateKey(api.TLS.Certificates[0].PrivateKey)
	must(t, err)
	must(t, os.WriteFile(key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), 0o600))
	must(t, os.WriteFile(cert, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: api.Certificate().Raw}), 0o600))

	s, address := testbed.New(t), testbed.FreeAddress(t)
	app := s.AddApp("Job", "--grant", "authorization_code", "--grant", "client_credentials")
	issuer := s.Serve("--tls-cert", cert, "--tls-key", key).Issuer
	gate := testbed.Start(t, s.Command("gate", "--issuer", issuer, "--audience", issuer, "--listen", address, "--upstream", api.URL, "--rule", "/=read",
		"--ca", cert, "--tls-cert", cert, "--tls-key", key, "--shutdown-delay", "1m"))

	credentials := clientcredentials.Config{ClientID: app.ID, ClientSecret: app.Secret, TokenURL: issuer + "/token"}
	client := credentials.Client(context.WithValue(t.Context(), oauth2.HTTPClient, api.Client()))
	answers := func(path string, status int, sawApp string) bool {
		res, err := client.Get("https://" + address + path)
		return err == nil && res.Body.Close() == nil && res.StatusCode == status && res.Header.Get("Saw-App") == sawApp
	}
	testbed.Eventually(t, "a request passes", func() bool { return answers("/a", 200, app.ID) })

	transport := api.Client().Transport.(*http.Transport).Clone()
	transport.Protocols = new(http.Protocols)
	transport.Protocols.SetHTTP2(true)
	res, err := (&http.Client{Transport: transport}).Get("https://" + address + "/readyz")
	must(t, err)
	must(t, res.Body.Close())
	equal(t, res.Proto, "HTTP/2.0")

	go func() { _ = gate.Stop() }()
	defer gate.Kill()
	testbed.Eventually(t, "the gate is leaving", func() bool { return answers("/readyz", 503, "") })
	equal(t, answers("/a", 200, app.ID), true)
	equal(t, strings.Contains(gate.Log(), "eyJ"), false)
}
