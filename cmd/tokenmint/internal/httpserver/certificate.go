package httpserver

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"sync/atomic"
	"time"
)

// aeadSuites leaves out the CBC suites that Go offers for TLS 1.2 (RFC 9325 §4.2).
// The suites of TLS 1.3 are all AEAD.
var aeadSuites = []uint16{
	tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
	tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
	tls.TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256,
	tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256,
	tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384,
	tls.TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256,
}

// Certificate is a TLS certificate with its private key, whose files may be renewed while it is in use.
type Certificate struct {
	certFile string
	keyFile  string
	current  atomic.Pointer[tls.Certificate]
	failing  bool // whether the last reload failed, so that a failure is logged once
}

// LoadCertificate reads the files that the settings tls_cert and tls_key name.
func LoadCertificate(certFile, keyFile string) (*Certificate, error) {
	c := &Certificate{certFile: certFile, keyFile: keyFile}
	if err := c.load(); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *Certificate) load() error {
	pair, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	if err != nil {
		return fmt.Errorf("tls_cert and tls_key must be a matching certificate and key in PEM: %w", err)
	}
	c.current.Store(&pair)
	return nil
}

// Reload reads the files again. If that fails it keeps the last good pair, because a renewal
// replaces the two files one at a time. Only one goroutine may call it.
func (c *Certificate) Reload(log *slog.Logger) {
	err := c.load()
	if err != nil && !c.failing {
		log.Error("keeping the last good certificate", "error", err)
	}
	c.failing = err != nil
}

// Current returns the pair that was read last.
func (c *Certificate) Current() *tls.Certificate { return c.current.Load() }

// TLSConfig returns a server's configuration that always presents the current pair.
func (c *Certificate) TLSConfig() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		CipherSuites:   aeadSuites,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.Current(), nil },
	}
}

// WithTLS makes l speak TLS and offer HTTP/2. It follows renewals of the files until ctx ends.
func WithTLS(ctx context.Context, l net.Listener, certFile, keyFile string, log *slog.Logger) (net.Listener, error) {
	c, err := LoadCertificate(certFile, keyFile)
	if err != nil {
		return nil, err
	}
	go func() {
		tick := time.Tick(time.Second)
		for ctx.Err() == nil {
			c.Reload(log)
			<-tick
		}
	}()
	config := c.TLSConfig()
	config.NextProtos = []string{"h2", "http/1.1"}
	return tls.NewListener(l, config), nil
}
