// Package api is the issuer's HTTP face: a file per endpoint, each of which
// reads a request, asks package issuer, and writes the answer.
package api

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// UpstreamCallback is the redirect URI for an upstream provider, below the issuer.
const UpstreamCallback = "/signin/callback"

// Options wire a [Server]. Upstream, Proxy, TrustedProxies and Observe are optional.
type Options struct {
	Issuer *issuer.Issuer
	Site   func() *Site
	Audit  issuer.Audit

	Upstream       *signin.Upstream
	Proxy          *signin.Proxy
	TrustedProxies []netip.Prefix
	MaxInFlight    int

	// Observe is told of each request. Routes come from a fixed set.
	Observe func(route string, status int, took time.Duration)
}

// Site holds the settings that may change while the server runs.
type Site struct {
	Pages     *pages.Pages
	Scopes    []string // those that are described, for the metadata
	RateLimit int      // token requests a second for an app with no limit of its own; 0 is none
}

// Server serves every route. URLs, cookies and claims follow the issuer's URL
// alone, never a request's Host.
type Server struct {
	opt    Options
	issuer *issuer.Issuer
	echo   *echo.Echo

	base     string // the issuer's URL without a trailing slash
	path     string // the path of base, escaped
	cookies  cookieJar
	origins  *http.CrossOriginProtection
	password *signin.Password
	rates    appRates
	list     listCache
	inFlight atomic.Int64

	leaving  atomic.Bool
	draining chan struct{}
	drain    sync.Once
}

// New returns a server for the URL that the issuer has now.
func New(opt Options) (*Server, error) {
	is := opt.Issuer
	base := strings.TrimRight(is.Config().URL, "/")
	u, err := url.Parse(base)
	if err != nil {
		return nil, fmt.Errorf("issuer: %w", err)
	}
	s := &Server{
		opt: opt, issuer: is, echo: echo.New(), base: base, path: u.EscapedPath(), cookies: newCookieJar(u),
		origins:  http.NewCrossOriginProtection(),
		password: signin.NewPassword(func() *registry.Users { return is.Config().Users }, is.Now),
		draining: make(chan struct{}),
	}
	if err := s.origins.AddTrustedOrigin(u.Scheme + "://" + u.Host); err != nil {
		return nil, fmt.Errorf("issuer: %w", err)
	}
	s.echo.HTTPErrorHandler = s.unrouted
	s.routes(strings.ReplaceAll(u.Path, ":", `\:`))
	return s, nil
}

func (s *Server) routes(path string) {
	const get, head, post = http.MethodGet, http.MethodHead, http.MethodPost
	add := func(prefix, route string, k kind, h handler, methods ...string) {
		if k == forApps {
			methods = append(methods, http.MethodOptions)
		}
		s.echo.Match(methods, prefix+route, s.serve(route, k, h))
	}
	add(path, "/authorize", forBrowsers, s.authorize, get, post)
	add(path, "/signin", forBrowsers, s.signIn, post)
	add(path, UpstreamCallback, forBrowsers, s.upstreamCallback, get)
	add(path, "/consent", forBrowsers, s.consent, post)
	add(path, "/account", forBrowsers, s.account, get)
	add(path, "/account", forBrowsers, s.changeAccount, post)
	add(path, "/logout", forBrowsers, s.logout, get, post)
	add(path, "/logout/confirm", forBrowsers, s.confirmLogout, post)

	add(path, "/token", forApps, s.token, post)
	add(path, "/revoke", forApps, s.revoke, post)
	add(path, "/introspect", forApps, s.introspect, post)
	add(path, "/userinfo", forApps, s.userInfo, get, post)

	public := []string{get, head, http.MethodOptions}
	add(path, "/revocations", forAnyone, s.revocations, public...)
	add(path, jwksRoute, forAnyone, s.jwks, public...)
	for _, route := range []string{"/.well-known/oauth-authorization-server", "/.well-known/openid-configuration"} {
		add(path, route, forAnyone, s.metadata, public...)
		if path != "" { // RFC 8414 §3.1 puts the issuer's path last
			s.echo.Match(public, route+path, s.serve(route, forAnyone, s.metadata))
		}
	}
	add("", "/healthz", forAnyone, s.healthz, get, head)
	add("", "/readyz", forAnyone, s.readyz, get, head)
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	select {
	case <-s.draining:
		w.Header().Set("Connection", "close")
	default:
	}
	s.echo.ServeHTTP(w, r)
}

// Leave makes /readyz fail, so that load balancers turn away. All else goes on.
func (s *Server) Leave() { s.leaving.Store(true) }

// Drain answers the long polls that are waiting, lets no more wait, and makes
// each reply its connection's last.
func (s *Server) Drain() {
	s.Leave()
	s.drain.Do(func() { close(s.draining) })
}
