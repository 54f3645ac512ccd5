package browser

import (
	"errors"
	"net/http"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
)

// redirectToUpstream sends the browser to the upstream provider, with t as the state parameter.
func (s *server) redirectToUpstream(c *call.Call, t *ticket) error {
	location, err := s.Upstream.Begin(c.Ctx, t.demand(), func(trip signin.Trip) string {
		t.Trip = &trip
		return s.formFor(c, UpstreamCallback, *t).Token
	})
	if err != nil {
		return s.upstreamFailed(c, t, issuer.Unavailable, err)
	}
	return c.Redirect(location)
}

// upstreamCallback receives the provider's authorization response.
func (s *server) upstreamCallback(c *call.Call) error {
	p, err := c.Params()
	if err != nil {
		return err
	}
	t, err := s.openTicket(c, UpstreamCallback, p.Get("state"))
	if err != nil {
		return err
	}
	attempt := newAttempt(c, p.Values)
	attempt.Trip = *t.Trip
	identity, err := s.Upstream.Identify(c.Ctx, attempt)
	switch {
	case err == nil:
		cookie := s.Issuer.StartSession(identity.User, identity.AuthTime)
		return s.signedIn(c, t, identity.User, cookie, "upstream")
	case errors.Is(err, signin.ErrNotRecent):
		return s.notSignedIn(c, t, "upstream", errNotRecent)
	case errors.Is(err, signin.ErrNotAdmitted):
		s.auditFailedSignIn(c, "upstream", err)
		t.Trip = nil
		t.MaxAge = newSignIn // Otherwise the provider would send the same account straight back.
		return s.showSignInAgain(c, http.StatusForbidden, t, pages.SignIn{NotAdmitted: true})
	case errors.Is(err, signin.ErrBusy):
		return s.upstreamFailed(c, t, issuer.Unavailable, err)
	}
	return s.upstreamFailed(c, t, "access_denied", err)
}

// upstreamFailed logs cause for the operator, and returns an error that offers the user a new start.
func (s *server) upstreamFailed(c *call.Call, t *ticket, code string, cause error) error {
	s.auditFailedSignIn(c, "upstream", cause)
	err := issuer.Errorf(code, "the sign-in at the upstream provider did not succeed; the server's log has the cause")
	return call.WithPage(pages.Message{Problem: pages.UpstreamFailed, RestartURL: s.startURL(t)}, err)
}
