package api

import (
	"errors"
	"log/slog"
	"net/http"

	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
)

// session returns who is signed in, or nil. A listed proxy's word comes first.
func (s *Server) session(c *call) (*issuer.Session, error) {
	if s.opt.Proxy != nil {
		id, err := s.opt.Proxy.Identify(c.ctx, s.attempt(c, &params{}))
		if err == nil {
			return s.issuer.Vouched(id.User), nil
		}
		if !errors.Is(err, signin.ErrNobody) {
			return nil, withPage(pages.Message{Problem: pages.NoSignIn}, issuer.Errorf(issuer.InvalidRequest, "%v", err))
		}
	}
	return s.issuer.Session(c.ctx, s.cookies.get(c, sessionCookie))
}

func (s *Server) attempt(c *call, p *params) signin.Attempt {
	r := c.Request()
	a := signin.Attempt{Params: p.values, Address: s.clientAddress(r)}
	if s.isProxy(parseAddress(r.RemoteAddr)) {
		a.Header = r.Header
	}
	return a
}

// signOut ends the sign-in in the browser's cookie, if there is one.
func (s *Server) signOut(c *call) error {
	session, err := s.issuer.Session(c.ctx, s.cookies.get(c, sessionCookie))
	if session == nil {
		return err
	}
	if err := s.issuer.EndSession(c.ctx, session); err != nil {
		return err
	}
	s.cookies.set(c, sessionCookie, "")
	s.opt.Audit(c.ctx, "sign_out", slog.String("sub", session.User.Subject), slog.String("user", session.User.Name))
	return nil
}

// crossSitePost reports whether the browser has held back our SameSite cookies.
// It will send them with the same request as a GET.
func (c *call) crossSitePost() bool {
	return c.Request().Method == http.MethodPost && c.Request().Header.Get("Sec-Fetch-Site") == "cross-site"
}
