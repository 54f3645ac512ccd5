package api

import (
	"errors"
	"log/slog"

	"github.com/labstack/echo/v4"

	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
)

// goUpstream sends the browser to the provider, with a ticket as its state.
func (s *Server) goUpstream(c *call, t *ticket) error {
	location, err := s.opt.Upstream.Start(c.ctx, t.MaxAge, func(trip signin.Trip) string {
		t.Trip = &trip
		return s.formFor(c, UpstreamCallback, *t).Token
	})
	if err != nil {
		return s.upstreamFailed(c, t, issuer.Unavailable, err)
	}
	return c.redirect(location)
}

func (s *Server) upstreamCallback(c *call) error {
	if s.opt.Upstream == nil {
		s.unrouted(echo.ErrNotFound, c.Context)
		return nil
	}
	p, err := c.params()
	if err != nil {
		return err
	}
	t, err := s.openTicket(c, UpstreamCallback, p.get("state"))
	if err != nil {
		return err
	}
	attempt := s.attempt(c, p)
	attempt.Trip = *t.Trip
	id, err := s.opt.Upstream.Identify(c.ctx, attempt)
	if errors.Is(err, signin.ErrBusy) {
		return s.upstreamFailed(c, t, issuer.Unavailable, err)
	} else if err != nil {
		return s.upstreamFailed(c, t, "access_denied", err)
	}
	return s.signedIn(c, t, id, "upstream")
}

func (s *Server) upstreamFailed(c *call, t *ticket, code string, cause error) error {
	s.opt.Audit(c.ctx, "sign_in_failed", slog.String("method", "upstream"), slog.String("error", cause.Error()))
	return withPage(pages.Message{Problem: pages.UpstreamFailed, RestartURL: s.start(t)},
		issuer.Errorf(code, "the sign-in at the upstream provider did not succeed; the server's log has the cause"))
}
