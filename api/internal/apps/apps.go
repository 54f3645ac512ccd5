// Package apps serves the endpoints that apps call. Each has a file, whose
// handler reads the request, asks package issuer, and writes JSON.
package apps

import (
	"net/http"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/internal/dpop"
	"github.com/tokenmint/tokenmint/api/internal/limit"
	"github.com/tokenmint/tokenmint/issuer"
)

// Options are what the endpoints need.
type Options struct {
	Issuer    *issuer.Issuer
	Audit     issuer.Audit
	RateLimit func() int // requests a second for an app with no limit of its own; 0 is no limit
}

// server holds what the endpoints remember between requests.
type server struct {
	Options
	base string // the issuer's URL without a trailing slash

	requests   limit.Limiter // of each app that has a rate limit
	guesses    guesses
	assertions *limit.Limit // of self-registered apps
	proofs     dpop.Checker
}

// Mount adds the endpoints to rt.
func Mount(rt *call.Router, opt Options) {
	s := &server{Options: opt, base: rt.Base, assertions: limit.New(assertionsOfAll, assertionsOfEach)}
	rt.Add("/token", call.ForApps, s.token, http.MethodPost)
	rt.Add("/revoke", call.ForApps, s.revoke, http.MethodPost)
	rt.Add("/introspect", call.ForApps, s.introspect, http.MethodPost)
	rt.Add("/userinfo", call.ForApps, s.userInfo, http.MethodGet, http.MethodPost)
	if s.Issuer.HasValues() {
		rt.Add("/par", call.ForApps, s.push, http.MethodPost)
		rt.Add("/device_authorization", call.ForApps, s.deviceAuthorization, http.MethodPost)
	}
}
