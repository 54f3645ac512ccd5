// Package selfservice serves the apps that register themselves without a person:
// at /register, or by a metadata document. It also fetches any app's jwks_uri.
package selfservice

import (
	"context"
	"crypto/x509"
	"log/slog"
	"net/url"
	"time"

	"golang.org/x/time/rate"

	"github.com/tokenmint/tokenmint/api/internal/fetch"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Options wire a [Fetcher].
type Options struct {
	Issuer      *issuer.Issuer
	Audit       issuer.Audit
	MaxInFlight int            // the server's limit on requests, of which fetches may hold a part
	Roots       *x509.CertPool // nil for the system's
}

// Fetcher fetches and caches metadata documents and JWK Sets. It is safe for
// concurrent use. A server must Run it.
type Fetcher struct {
	Options
	documents *fetch.Cache[*registry.App]
	keys      *fetch.Cache[[]byte]

	scanWanted   chan struct{}  // wakes Run
	auditFailure rate.Sometimes // keeps failed fetches from flooding the audit log
}

// New returns a Fetcher.
func New(opt Options) *Fetcher {
	f := &Fetcher{
		Options:      opt,
		scanWanted:   make(chan struct{}, 1),
		auditFailure: rate.Sometimes{Interval: time.Second},
	}
	u, err := url.Parse(opt.Issuer.Config().URL)
	issuerOnLoopback := err == nil && fetch.IsLoopback(u.Hostname())
	cache := fetch.Options{
		Client: fetch.NewClient(issuerOnLoopback, opt.Roots),
		Now:    opt.Issuer.Now,
		Failed: f.fetchFailed,
		// The two caches have two kinds of waiters each. So slow hosts can hold up at
		// most half of the server's requests, and leave room for the others.
		MaxWaiting: max(1, opt.MaxInFlight/8),
	}
	f.documents = fetch.NewCache(cache, parseDocument)
	f.keys = fetch.NewCache(cache, parseKeys)
	return f
}

func (f *Fetcher) fetchFailed(uri string, err error) {
	f.auditFailure.Do(func() {
		f.Audit(context.Background(), "fetch_failed", slog.String("url", uri), slog.String("error", err.Error()))
	})
}
