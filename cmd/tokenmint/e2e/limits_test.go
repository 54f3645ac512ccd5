package e2e

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
)

func TestSlowAndOversizedRequests(t *testing.T) {
	t.Parallel()
	s := testbed.New(t)
	alice, app := s.AddUser("alice"), s.AddApp("App")
	server := s.Serve("--max-in-flight", "1")
	equal(t, apitest.Do("GET", server.URL+"/healthz", "", "X-Padding", strings.Repeat("x", 40<<10)).Status, 431)

	stall := func(text string) net.Conn {
		conn, err := net.Dial("tcp", server.Addr)
		must(t, err)
		t.Cleanup(func() { conn.Close() })
		must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
		fmt.Fprint(conn, text)
		return conn
	}
	headers, body := stall("POST /token HTTP/1.1\r\n"), stall("POST /token HTTP/1.1\r\nHost: x\r\nContent-Length: 50\r\n\r\ngrant")
	app.At(server.URL).Grant(t, alice) // neither counts as in flight
	_, err := io.ReadAll(headers)
	must(t, err)
	reply, err := io.ReadAll(body)
	must(t, err)
	contains(t, string(reply), "408", "too slowly")
}

func TestRequestsInFlight(t *testing.T) {
	t.Parallel()
	proxy := redistest.NewProxy(t, redistest.Standalone(t).Addr)
	f := newFleet(t, proxy.URL(), "TOKENMINT_MAX_IN_FLIGHT=1")
	tokens := f.a.Grant(t, f.alice)
	held, done := proxy.Hold(keyOf(t, tokens)), make(chan *apitest.Reply)
	go func() { done <- f.a.Refresh(tokens.Refresh) }()
	<-held.Struck
	r := f.a.Post("/token", "grant_type", "client_credentials")
	unavailable(t, r)
	contains(t, r.Body, "in flight")
	equal(t, apitest.Do("GET", f.a.Server+"/.well-known/jwks.json", "").Status, 200)
	held.Release()
	<-done
	f.a.Post("/token", "grant_type", "client_credentials").Tokens(t)
}

func TestFloodOfWrongPasswords(t *testing.T) {
	s := testbed.New(t, "TOKENMINT_TRUSTED_PROXIES=127.0.0.1", "GOMAXPROCS=2")
	alice, app := s.AddUser("alice"), s.AddApp("App")
	server := s.Serve()
	app.Server = server.URL
	tokens := app.Grant(t, alice)

	// Each guess has its own name and address, so no throttle helps.
	var wg sync.WaitGroup
	var answered, busy atomic.Int64
	const guesses = 200
	for i := range guesses {
		b := apitest.NewBrowser(fmt.Sprint("user", i), "wrong")
		b.Header.Set("X-Forwarded-For", fmt.Sprint("192.0.2.", i))
		wg.Go(func() {
			if b.SignIn(b.Get(app.AuthorizeURL())).Status == 503 {
				busy.Add(1)
			}
			answered.Add(1)
		})
	}
	testbed.Eventually(t, "the queue is full", func() bool { return busy.Load() > 0 })
	for range 20 {
		tokens = app.Refresh(tokens.Refresh).Tokens(t)
	}
	if answered.Load() == guesses {
		t.Error("the refreshes had to wait for the flood to end")
	}
	// At once, the hashes would take 3.8 GB. The bound leaves room for the race detector.
	if status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", server.PID())); err == nil {
		var peak int
		_, after, _ := strings.Cut(string(status), "VmHWM:")
		if _, err := fmt.Sscan(after, &peak); err != nil || peak > 900<<10 {
			t.Errorf("the peak was %d KiB (%v)", peak, err)
		}
	}
	server.Kill()
	wg.Wait()
}

func TestTLSCertificateReload(t *testing.T) {
	t.Parallel()
	certFile, keyFile := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	renew := func() *http.Client {
		public, private, err := ed25519.GenerateKey(nil)
		must(t, err)
		template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
		cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
		must(t, err)
		key, err := x509.MarshalPKCS8PrivateKey(private)
		must(t, err)
		certPEM, roots := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), x509.NewCertPool()
		must(t, os.WriteFile(certFile, certPEM, 0o600))
		must(t, os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
		roots.AppendCertsFromPEM(certPEM)
		return &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}
	}
	first := renew()
	server := testbed.New(t).Serve("--tls-cert", certFile, "--tls-key", keyFile)
	equal(t, server.Issuer, "https://"+server.Addr)
	trusts := func(client *http.Client) bool {
		resp, err := client.Get(server.Issuer + "/readyz")
		return err == nil && resp.Body.Close() == nil && resp.StatusCode == 200
	}
	must(t, os.WriteFile(keyFile, []byte("half a renewal"), 0o600))
	testbed.Eventually(t, "the broken pair is noticed", func() bool { return strings.Contains(server.Log(), "last good certificate") })
	equal(t, trusts(first), true)
	second := renew()
	testbed.Eventually(t, "the new certificate is served", func() bool { return trusts(second) })
	equal(t, trusts(first), false)
}
