// Package browser serves what users see: authorization, sign-in, consent, the account
// and developer pages, and signing out.
//
// The server stores nothing between showing a page and receiving its form. What it must
// remember travels in the form as a sealed ticket (ticket.go), and who is signed in
// travels in a sealed cookie (session.go).
package browser

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// UpstreamCallback is the redirect URI for an upstream provider, below the issuer.
const UpstreamCallback = "/signin/callback"

// Options are what the pages need. All but Issuer and Audit are optional.
type Options struct {
	Issuer   *issuer.Issuer
	Audit    issuer.Audit
	Admin    *admin.Admin // nil without an SQL registry
	Platform *signin.Platform
	Upstream *signin.Upstream
	Proxy    *signin.Proxy
}

// server has the handlers of all the pages.
type server struct {
	Options
	base     string // the issuer's URL, without a trailing slash
	path     string // the path of that URL, escaped
	cookies  cookieJar
	origins  *http.CrossOriginProtection
	password *signin.Password
	forms    map[string]call.Handler // the handlers of POST by route, for held forms
}

// Mount adds the pages to rt.
func Mount(rt *call.Router, opt Options) error {
	users := func() *registry.Users { return opt.Issuer.Config().Users }
	s := &server{
		Options:  opt,
		base:     rt.Base,
		path:     rt.Path,
		cookies:  newCookieJar(rt.URL),
		origins:  http.NewCrossOriginProtection(),
		password: signin.NewPassword(users, opt.Issuer.Now),
		forms:    map[string]call.Handler{},
	}
	if err := s.origins.AddTrustedOrigin(rt.URL.Scheme + "://" + rt.URL.Host); err != nil {
		return fmt.Errorf("issuer: %w", err)
	}
	s.mountConsent(rt)
	s.mountSignIn(rt)
	s.mountLogout(rt)
	s.mountPortal(rt, opt.Admin)
	s.mountHome(rt)
	return nil
}

// addPage serves a route for browsers. Its handler may return an error from [refuseToApp], which
// is then delivered to the app. The router shows every other error to the user.
func (s *server) addPage(rt *call.Router, route string, handler call.Handler, methods ...string) {
	if slices.Contains(methods, http.MethodPost) {
		s.forms[route] = handler
	}
	rt.Add(route, call.ForBrowsers, func(c *call.Call) error {
		// The platform's user can leave without our knowing, so Back must not restore their pages.
		c.ReloadOnBack = s.lastPlatformUser(c) != nil
		err := handler(c)
		if errors.Is(err, errFormHeld) {
			return nil
		}
		if refusal, ok := errors.AsType[*appRefusal](err); ok {
			return refusal.deliver(c)
		}
		return err
	}, methods...)
}
