// Package gate puts api/verify in front of an API in any language. Either a
// gateway asks it about each request, or it is the reverse proxy itself.
package gate

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/tokenmint/tokenmint/api/verify"
)

// wellKnown is where MCP clients look for the resource metadata if they do not find it under the audience's path.
const wellKnown = "/.well-known/oauth-protected-resource"

// Config says what to check. Errors name the flags that it comes from.
type Config struct {
	Verify verify.Config
	Log    *slog.Logger

	// The rest is for a reverse proxy only.
	Upstream       string
	UpstreamTLS    *tls.Config
	Rules          []string
	Open           []string
	KeepHost       bool
	TrustedProxies []string
}

type gate struct {
	verifier     *verify.Verifier
	proxy        *proxy // nil when a gateway asks
	metrics      *metrics
	shuttingDown atomic.Bool

	metadataPath string
	metadata     http.Handler
}

// newGate returns a gate that follows the issuer's keys and revocations until ctx ends.
func newGate(ctx context.Context, c Config) (*gate, error) {
	g := &gate{}
	g.metrics = newMetrics(func() time.Time {
		asOf, _ := g.verifier.Status()
		return asOf
	})
	sometimes := rate.Sometimes{Interval: 10 * time.Second}
	c.Verify.OnError = func(err error) {
		g.metrics.fetchErrors.Inc()
		sometimes.Do(func() { c.Log.Warn("cannot follow the issuer", "error", err) })
	}
	var err error
	g.verifier, err = verify.New(ctx, c.Verify)
	if err != nil {
		return nil, err
	}

	var scopes []string
	switch {
	case c.Upstream != "":
		g.proxy, err = newProxy(c, g.verifier, g.metrics)
		if err != nil {
			return nil, err
		}
		scopes = scopesOf(g.proxy.rules.all...)
	case len(c.Rules) > 0 || len(c.Open) > 0 || len(c.TrustedProxies) > 0 || c.KeepHost:
		return nil, errors.New("--rule, --open, --keep-host and --trusted-proxies need --upstream; " +
			"a gateway names the scopes itself, at /scopes/SCOPES")
	}
	g.metadataPath, g.metadata = g.verifier.Metadata(scopes...)
	return g, nil
}

func (g *gate) ServeHTTP(rw http.ResponseWriter, r *http.Request) {
	w := &reply{ResponseWriter: rw, toGateway: g.proxy == nil}
	defer func() { g.metrics.answered(cmp.Or(w.status, http.StatusOK)) }()
	path := r.URL.EscapedPath()
	switch {
	case path == g.metadataPath || path == wellKnown:
		g.metadata.ServeHTTP(w, r)
	case g.isProbe(path):
		g.probe(w, r)
	case g.proxy != nil:
		g.proxy.serve(w, r)
	default:
		g.answerGateway(w, r)
	}
}

// isProbe reports whether a path is one of the gate's probes. A rule for exactly that path gives it to the API instead.
func (g *gate) isProbe(path string) bool {
	if path != "/healthz" && path != "/readyz" {
		return false
	}
	return g.proxy == nil || !g.proxy.rules.hasPath(path)
}

// probe serves /healthz and /readyz.
func (g *gate) probe(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/readyz" {
		if err := g.checkReady(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
	}
	_, _ = io.WriteString(w, "ok\n")
}

// checkReady returns the reason why the gate should get no traffic. Anyone can read it, so it names no address.
func (g *gate) checkReady() error {
	if g.shuttingDown.Load() {
		return errShuttingDown
	}
	if _, err := g.verifier.Status(); err != nil {
		return errors.New("the issuer's keys or revocation list are missing or too old; see the log")
	}
	if g.proxy != nil && !g.proxy.upstream.isReachable() {
		return errors.New("the API accepts no connections; see the log")
	}
	return nil
}

// reply is a ResponseWriter that records the status, and adds the headers that the gate's own refusals need.
type reply struct {
	http.ResponseWriter
	status    int
	toGateway bool
	fromAPI   bool
}

func (w *reply) WriteHeader(status int) {
	if status == http.StatusBadRequest && w.toGateway {
		status = http.StatusUnauthorized // nginx would turn a 400 into a 500.
	}
	if status >= http.StatusBadRequest && !w.fromAPI {
		// The API never sees this request, so it cannot let a browser app read the reply.
		w.Header().Set("Access-Control-Allow-Origin", "*")
		w.Header().Set("Access-Control-Expose-Headers", "WWW-Authenticate, Retry-After")
		w.Header().Set("Cache-Control", "no-store")
	}
	w.status = status
	w.ResponseWriter.WriteHeader(status)
}

// Unwrap lets [http.ResponseController] reach the connection.
func (w *reply) Unwrap() http.ResponseWriter { return w.ResponseWriter }
