// Package public serves what anybody may read: the metadata, the JWKS, the
// revocation list and the health probes.
package public

import (
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
)

// Options are what the routes need.
type Options struct {
	Issuer      *issuer.Issuer
	Scopes      func() []string // those that the operator has described
	HasRegister bool            // whether /register is mounted
}

// Server holds what the routes cache, and how far a shutdown has come.
type Server struct {
	Options
	base string // the issuer's URL without a trailing slash

	list  listCache
	polls atomic.Int64 // the long polls that are waiting

	leaving   atomic.Bool
	draining  chan struct{} // closed by Drain
	drainOnce sync.Once
}

// Mount adds the routes to rt.
func Mount(rt *call.Router, opt Options) *Server {
	s := &Server{Options: opt, base: rt.Base, draining: make(chan struct{})}
	read := []string{http.MethodGet, http.MethodHead, http.MethodOptions}
	rt.Add("/revocations", call.ForAnyone, s.revocations, read...)
	rt.Add(jwksRoute, call.ForAnyone, s.jwks, read...)
	for _, route := range []string{"/.well-known/oauth-authorization-server", "/.well-known/openid-configuration"} {
		rt.Add(route, call.ForAnyone, s.metadata, read...)
		if rt.Path != "" { // RFC 8414 §3.1 puts the issuer's path last.
			rt.AddAround("", route, rt.URL.Path, call.ForAnyone, s.metadata, read...)
		}
	}
	// The probes are at the root, whatever the issuer's path.
	rt.AddAround("", "/healthz", "", call.ForAnyone, s.healthz, http.MethodGet, http.MethodHead)
	rt.AddAround("", "/readyz", "", call.ForAnyone, s.readyz, http.MethodGet, http.MethodHead)
	return s
}

// Leave makes /readyz fail.
func (s *Server) Leave() { s.leaving.Store(true) }

// Drain makes /readyz fail, ends the long polls that are waiting, and lets no more wait.
func (s *Server) Drain() {
	s.Leave()
	s.drainOnce.Do(func() { close(s.draining) })
}

// Draining reports whether Drain was called.
func (s *Server) Draining() bool {
	select {
	case <-s.draining:
		return true
	default:
		return false
	}
}
