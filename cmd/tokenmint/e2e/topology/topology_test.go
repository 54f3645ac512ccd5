package topology

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
)

const compose = "../../../../deploy/compose/"

func TestMain(m *testing.M) { testbed.Main(m) }

func value[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestTwoReplicasBehindNginx(t *testing.T) {
	nginx, address := testbed.Need(t, "nginx"), testbed.FreeAddress(t)
	redis := redistest.Standalone(t, "--include", value(filepath.Abs(compose+"redis.conf")))
	s := testbed.New(t, "TOKENMINT_REDIS="+redis.URL(), "TOKENMINT_ISSUER=https://"+address, "TOKENMINT_TRUSTED_PROXIES=127.0.0.1")
	s.Run("keys", "list")
	alice, app := s.AddUser("alice"), s.AddApp("App")
	replicas := []*testbed.Server{s.Serve(), s.Serve()}

	// nginx borrows the certificate of httptest, whose client trusts it.
	donor := httptest.NewTLSServer(nil)
	defer donor.Close()
	root := t.TempDir()
	config := strings.NewReplacer(
		"tokenmint-a:8080", replicas[0].Addr, "tokenmint-b:8080", replicas[1].Addr, "listen 8443", "listen "+address,
		"/tmp/", root+"/", "/dev/stdout", root+"/access.log", "tls/", "",
	).Replace(string(value(os.ReadFile(compose + "nginx.conf"))))
	for name, content := range map[string][]byte{
		"nginx.conf": []byte(config),
		"cert.pem":   pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}),
		"key.pem":    pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: value(x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey))}),
	} {
		if err := os.WriteFile(filepath.Join(root, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	testbed.Start(t, exec.Command(nginx, "-p", root, "-c", "nginx.conf", "-e", "stderr", "-g", "daemon off;"))

	// The scripted browser has no way to trust that certificate, so it goes through a tunnel.
	tunnel := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "https", Host: address})
	tunnel.Transport = donor.Client().Transport
	tunnel.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, err error) {
		http.Error(w, err.Error(), http.StatusBadGateway)
	}
	front := httptest.NewServer(testbed.Proxy(tunnel))
	defer front.Close()
	app.Server = front.URL
	testbed.Eventually(t, "nginx answers", func() bool { return apitest.Do("GET", front.URL+"/readyz", "").Status == 200 })

	for suite, accepted := range map[uint16]bool{
		tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256: true,
		tls.TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA:    false,
	} {
		client := donor.Client().Transport.(*http.Transport).TLSClientConfig.Clone()
		client.MaxVersion, client.CipherSuites = tls.VersionTLS12, []uint16{suite}
		conn, err := tls.Dial("tcp", address, client)
		if err == nil {
			conn.Close()
		}
		if (err == nil) != accepted {
			t.Errorf("%s: accepted must be %t, and the error is %v", tls.CipherSuiteName(suite), accepted, err)
		}
	}

	tokens := app.Grant(t, alice, "state", strings.Repeat(" ", 4096))
	refresh := func() {
		t.Helper()
		for range 4 {
			tokens = app.Refresh(tokens.Refresh).Tokens(t)
		}
	}
	for i, replica := range replicas { // a rolling restart
		refresh()
		if err := replica.Stop(); err != nil {
			t.Fatal(err)
		}
		refresh()
		replicas[i] = s.Serve("--listen", replica.Addr)
	}
	redis.Restart()
	testbed.Eventually(t, "Redis is back", func() bool { return apitest.Do("GET", front.URL+"/readyz", "").Status == 200 })
	refresh()

	if iss := apitest.Claim(tokens.Access, "iss"); iss != "https://"+address {
		t.Errorf("iss is %s", iss)
	}
	if app.Post("/revoke", "token", tokens.Refresh); app.Active(tokens.Access)+app.Active(tokens.Access) != "falsefalse" {
		t.Error("the revocation did not reach both replicas")
	}
	log := string(value(os.ReadFile(filepath.Join(root, "access.log"))))
	if !strings.Contains(log, replicas[0].Addr) || !strings.Contains(log, replicas[1].Addr) || strings.Contains(log, "client_id") {
		t.Errorf("the access log must show both replicas and no query:\n%s", log)
	}
}
