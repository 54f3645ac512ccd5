package server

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
// Those of TLS 1.3 are all AEAD.
var aeadSuites = []uint16{
	tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
	tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
	tls.TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256,
	tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256,
	tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384,
	tls.TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256,
}

// certificate serves a key pair that may be renewed on disk.
type certificate struct {
	certFile, keyFile string
	current           atomic.Pointer[tls.Certificate]
	failing           bool
}

// LoadCertificate reads the files that the settings tls_cert and tls_key name.
func LoadCertificate(certFile, keyFile string) (*tls.Certificate, error) {
	pair, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return nil, fmt.Errorf("tls_cert and tls_key must be a matching certificate and key in PEM: %w", err)
	}
	return &pair, nil
}

// WithTLS makes l speak TLS and offer HTTP/2, and follows renewals of the files until ctx ends.
func WithTLS(ctx context.Context, l net.Listener, certFile, keyFile string, log *slog.Logger) (net.Listener, error) {
	c := &certificate{certFile: certFile, keyFile: keyFile}
	if err := c.load(); err != nil {
		return nil, err
	}
	go func() {
		for tick := time.Tick(time.Second); ctx.Err() == nil; <-tick {
			c.reload(log)
		}
	}()
	config := c.config()
	config.NextProtos = []string{"h2", "http/1.1"}
	return tls.NewListener(l, config), nil
}

func (c *certificate) load() error {
	pair, err := LoadCertificate(c.certFile, c.keyFile)
	if err == nil {
		c.current.Store(pair)
	}
	return err
}

// reload keeps the last good pair: a renewal replaces two files, one at a time.
func (c *certificate) reload(log *slog.Logger) {
	err := c.load()
	if err != nil && !c.failing {
		log.Error("keeping the last good certificate", "error", err)
	}
	c.failing = err != nil
}

func (c *certificate) config() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		CipherSuites:   aeadSuites,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.current.Load(), nil },
	}
}
