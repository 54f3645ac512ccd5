package browser

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
)

// session returns who is signed in, or nil.
func (s *server) session(c *call.Call) (*issuer.Session, error) {
	return s.sessionBy(c, s.Issuer.Session)
}

// sessionBy returns the user that a trusted proxy names, or else calls read with the session cookie.
//
// The platform decides who is signed in, every time. Its user counts only on a request that it has
// just confirmed, and on the forms of the pages that such a request showed. Any other request finds
// nobody, and so leads to the platform. No header can excuse a request from this: Sec-Fetch-Site and
// Referer look the same for a platform on our own origin, and the Back button repeats them.
func (s *server) sessionBy(c *call.Call, read func(ctx context.Context, cookie string) (*issuer.Session, error)) (*issuer.Session, error) {
	if s.Proxy != nil {
		id, err := s.Proxy.Identify(c.Ctx, s.attempt(c, &call.Params{}))
		if err == nil {
			return s.Issuer.Vouched(id.User), nil
		}
		if !errors.Is(err, signin.ErrNobody) {
			return nil, call.WithPage(pages.Message{Problem: pages.NoSignIn}, issuer.Errorf(issuer.InvalidRequest, "%v", err))
		}
	}
	cookie := s.cookies.get(c, sessionCookie)
	if s.Platform == nil || submitsForm(c) {
		return read(c.Ctx, cookie)
	}
	confirmed := ""
	if c.Request().Method == http.MethodGet { // A confirmation covers the URL, and no body.
		confirmed = s.spendConfirmation(c)
	}
	if last := s.lastPlatformUser(c); last != nil && last.Subject != confirmed {
		return nil, nil
	}
	return read(c.Ctx, cookie)
}

// lastPlatformUser returns the user in the session cookie if the platform signed them in, or else
// nil. It asks neither the store nor the platform, so it does not say who is signed in now.
func (s *server) lastPlatformUser(c *call.Call) *issuer.User {
	session := s.Issuer.Approver(s.cookies.get(c, sessionCookie))
	if s.Platform == nil || session == nil || !signin.FromPlatform(session.User) {
		return nil
	}
	return &session.User
}

// submitsForm reports whether the request is for a route that takes only our own forms, each with its ticket.
func submitsForm(c *call.Call) bool {
	return c.Request().Method == http.MethodPost && !strings.HasSuffix(c.Request().URL.Path, "/authorize")
}

func (s *server) attempt(c *call.Call, p *call.Params) signin.Attempt {
	a := signin.Attempt{Params: p.Values, Address: c.Address()}
	if c.FromProxy() {
		a.Header = c.Request().Header
	}
	return a
}

// signOut ends the sign-in in the browser's cookie, if there is one. The browser
// is signed out even on failure; a copy of the cookie is not, until a call succeeds.
func (s *server) signOut(c *call.Call) error {
	u, rest, err := s.Issuer.EndCookie(c.Ctx, s.cookies.get(c, sessionCookie))
	if u.Subject == "" {
		return nil
	}
	s.cookies.set(c, sessionCookie, rest)
	if err != nil {
		s.Audit(c.Ctx, "store_error", slog.String("error", err.Error()))
		return err
	}
	s.Audit(c.Ctx, "sign_out", slog.String("sub", u.Subject), slog.String("user", u.Name))
	return nil
}

// crossSitePost reports whether the browser has held back our SameSite cookies.
// It will send them with the same request as a GET.
func crossSitePost(c *call.Call) bool {
	return c.Request().Method == http.MethodPost && c.Request().Header.Get("Sec-Fetch-Site") == "cross-site"
}
