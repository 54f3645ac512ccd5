package api

import (
	"net/http"

	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
)

// logout is OpenID Connect RP-Initiated Logout. It ends the browser's sign-in
// and leaves grants alone; /revoke and /account end those.
func (s *Server) logout(c *call) error {
	p, err := c.params()
	if err != nil {
		return err
	}
	l, err := s.logoutRequest(c, p)
	if err != nil {
		return err
	}
	t := ticket{Route: "/logout", Query: p.values.Encode()}
	if len(t.Query) > maxQuery {
		return errLongQuery
	}
	if c.crossSitePost() {
		return c.redirect(s.start(&t))
	}
	session, err := s.session(c)
	if err != nil {
		return err
	}
	if session == nil || session.ID == "" || l.Proven(session) {
		return s.finishLogout(c, session, l.Return)
	}
	t.Subject = session.User.Subject
	view := pages.Logout{Form: s.formFor(c, "/logout/confirm", t), User: session.User.Label()}
	if l.App != nil {
		view.App = l.App.Name
	}
	c.pages().Logout(c.Response(), http.StatusOK, c.lang(), view)
	return nil
}

func (s *Server) logoutRequest(c *call, p *params) (*issuer.Logout, error) {
	c.locales = p.get("ui_locales")
	request := issuer.LogoutParams{
		IDTokenHint: p.get("id_token_hint"), AppID: p.appID(), RedirectURI: p.get("post_logout_redirect_uri"), State: p.get("state"),
	}
	if p.err != nil {
		return nil, p.err
	}
	l, err := s.issuer.Logout(request)
	if err != nil && request.RedirectURI != "" {
		err = unverified(err, request.AppID, request.RedirectURI)
	}
	return l, err
}

func (s *Server) confirmLogout(c *call) error {
	t, form, err := s.submitted(c, "/logout/confirm")
	if err != nil {
		return err
	}
	if form.get("decision") != "logout" {
		return c.redirect(s.path + "/account")
	}
	p, err := parseParams(t.Query)
	if err != nil {
		return err
	}
	l, err := s.logoutRequest(c, p)
	if err != nil {
		return err
	}
	session, err := s.session(c)
	if err != nil {
		return err
	}
	return s.finishLogout(c, session, l.Return)
}

// finishLogout takes a nil session too: being signed out already is no error.
func (s *Server) finishLogout(c *call, session *issuer.Session, returnTo string) error {
	if err := s.signOut(c); err != nil {
		return err
	}
	if returnTo != "" {
		return c.redirect(returnTo)
	}
	if session != nil && session.ID == "" {
		return issuer.Errorf(issuer.InvalidRequest, "you are still signed in: your sign-in belongs to the site in front of this server, so sign out there")
	}
	c.pages().Message(c.Response(), http.StatusOK, c.lang(), pages.Message{Problem: pages.SignedOut})
	return nil
}
