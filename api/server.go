// Package api serves an [issuer.Issuer] over HTTP. Make a [Server] with [New], call its
// Run for the background work, and give it to an [http.Server].
//
// This package only checks the options and mounts the routes. The packages below internal serve them.
package api

import (
	"context"
	"net/http"
	"net/netip"
	"sync"

	"github.com/tokenmint/tokenmint/api/internal/apps"
	"github.com/tokenmint/tokenmint/api/internal/browser"
	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/internal/public"
	"github.com/tokenmint/tokenmint/api/internal/selfservice"
)

// UpstreamCallback is the redirect URI for an upstream provider, below the issuer.
const UpstreamCallback = browser.UpstreamCallback

// Server serves every route. URLs, cookies and claims follow the issuer's URL
// alone, never a request's Host.
type Server struct {
	opt    *Options
	router *call.Router
	public *public.Server
	admin  http.Handler // nil unless the admin API is set apart
}

// New returns a server for the URL that the issuer has now. The caller must also call [Server.Run].
func New(opt Options) (*Server, error) {
	if err := opt.check(); err != nil {
		return nil, err
	}
	opt = opt.withDefaults()
	opt.warnOfZeroLifetimes()
	opt.warnOfUnusableSignIns()

	rt, err := opt.newRouter()
	if err != nil {
		return nil, err
	}
	s := &Server{opt: &opt, router: rt}
	registrar := opt.selfServiceAdmin()
	s.public = public.Mount(rt, public.Options{
		Issuer:      opt.Issuer,
		Scopes:      func() []string { return opt.site().Scopes },
		HasRegister: registrar != nil,
	})
	apps.Mount(rt, apps.Options{
		Issuer:    opt.Issuer,
		Audit:     opt.Audit,
		RateLimit: func() int { return opt.site().RateLimit },
	})
	err = browser.Mount(rt, browser.Options{
		Issuer:   opt.Issuer,
		Audit:    opt.Audit,
		Upstream: opt.Upstream,
		Proxy:    opt.Proxy,
		Platform: opt.Platform,
		Admin:    registrar,
	})
	if err != nil {
		return nil, err
	}
	if registrar != nil {
		registrar.Attach()
		selfservice.Mount(rt, opt.Issuer, registrar)
	}
	if err := s.mountAdmin(opt); err != nil {
		return nil, err
	}
	return s, nil
}

func (opt Options) newRouter() (*call.Router, error) {
	return call.NewRouter(call.Options{
		Issuer:         opt.Issuer,
		Pages:          opt.pages,
		Audit:          opt.Audit,
		TrustedProxies: opt.TrustedProxies,
		MaxInFlight:    opt.MaxInFlight,
		Observe:        opt.Observe,
	})
}

// Run does all of the server's background work, and returns when ctx has ended and the work has stopped.
// It follows the revocation list, and runs the Admin and the Doors if the options have them. Without it,
// APIs learn of no revocation, and this replica of no change that others make to the SQL registry.
//
// It does no harm if the program also runs one of those parts by itself.
func (s *Server) Run(ctx context.Context) {
	var wg sync.WaitGroup
	defer wg.Wait()
	if s.opt.Admin != nil {
		wg.Go(func() { s.opt.Admin.Run(ctx, s.opt.Log) })
	}
	if s.opt.Doors != nil {
		wg.Go(func() { s.opt.Doors.fetcher.Run(ctx) })
	}
	s.opt.Issuer.List().Run(ctx)
}

// ServeHTTP serves every route, except the admin API if that is set apart.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if s.public.Draining() {
		w.Header().Set("Connection", "close")
	}
	s.router.ServeHTTP(w, r)
}

// Leave makes /readyz fail, so that load balancers stop sending requests. Every other route goes on working.
func (s *Server) Leave() { s.public.Leave() }

// Drain prepares for shutdown. It ends the long polls that are waiting, lets no
// more wait, and closes each connection after its next response.
func (s *Server) Drain() { s.public.Drain() }

// ClientAddress returns the address of the client whose request ctx belongs to.
func ClientAddress(ctx context.Context) (netip.Addr, bool) { return call.ClientAddress(ctx) }
