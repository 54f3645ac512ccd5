package httpserver

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"net"
	"slices"
	"strings"
	"testing"
)

// The server, the admin API's listener and the gate all take this configuration.
func TestTLSTakesOnlyAEADCiphers(t *testing.T) {
	ecKey, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	rsaKey, _ := rsa.GenerateKey(rand.Reader, 2048)
	for kind, key := range map[string]crypto.Signer{"ECDHE_ECDSA": ecKey, "ECDHE_RSA": rsaKey} {
		der, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, key.Public(), key)
		if err != nil {
			t.Fatal(err)
		}
		var c Certificate
		c.current.Store(&tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key})
		for _, suite := range slices.Concat(tls.CipherSuites(), tls.InsecureCipherSuites()) {
			near, far := net.Pipe()
			go func() {
				defer far.Close()
				_ = tls.Server(far, c.TLSConfig()).Handshake()
			}()
			err := tls.Client(near, &tls.Config{InsecureSkipVerify: true, MaxVersion: tls.VersionTLS12, CipherSuites: []uint16{suite.ID}}).Handshake()
			near.Close()
			aead := strings.Contains(suite.Name, "GCM") || strings.Contains(suite.Name, "POLY1305")
			if want := aead && strings.Contains(suite.Name, kind); (err == nil) != want {
				t.Errorf("%s with a key for %s: %v", suite.Name, kind, err)
			}
		}
	}
}
