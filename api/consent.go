package api

import (
	"net/http"

	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
)

// consent receives the consent form. Each submission makes a code of its own,
// so whichever reply the browser follows after a double click works.
func (s *Server) consent(c *call) error {
	t, p, err := s.submitted(c, "/consent")
	if err != nil {
		return err
	}
	session, err := s.sameUser(c, t)
	if err != nil {
		return err
	}
	a, err := s.resume(c, t)
	if a == nil {
		return err
	}
	switch decision := p.get("decision"); {
	case p.err != nil:
		return p.err
	case decision == "approve":
		return s.approve(c, a, session, p.all("rscope"))
	case decision == "deny":
		return c.refuse(a.Callback, s.issuer.Deny(c.ctx, a, session))
	case decision == "switch":
		t.MaxAge = 0 // or an upstream provider would sign the same user straight back in
		return s.showSignIn(c, http.StatusOK, *t, pages.SignIn{App: a.App.Name})
	}
	return issuer.Errorf(issuer.InvalidRequest, "decision must be approve or deny")
}

func (s *Server) approve(c *call, a *issuer.Authorization, session *issuer.Session, scopes []string) error {
	location, err := s.issuer.Approve(c.ctx, a, session, scopes)
	if err != nil {
		return c.refuse(a.Callback, err)
	}
	return c.redirect(location)
}
