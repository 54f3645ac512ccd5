package api

import (
	"net/http"

	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
)

// account shows a user the apps that hold access.
func (s *Server) account(c *call) error {
	p, err := c.params()
	if err != nil {
		return err
	}
	t := ticket{Route: "/account", MaxAge: -1}
	if c.locales = p.get("ui_locales"); c.locales != "" {
		t.Query = "ui_locales=" + string(c.lang())
	}
	session, err := s.session(c)
	if err != nil {
		return err
	}
	if session == nil {
		return s.showSignIn(c, http.StatusOK, t, pages.SignIn{})
	}
	return s.showAccount(c, t, session, "")
}

func (s *Server) showAccount(c *call, t ticket, session *issuer.Session, revoked string) error {
	apps, err := s.issuer.Connections(c.ctx, session.User)
	if err != nil {
		return err
	}
	t.Subject = session.User.Subject
	view := pages.Account{Form: s.formFor(c, "/account", t), User: session.User.Label(), CanSignOut: session.ID != "", Revoked: revoked}
	for _, a := range apps {
		view.Apps = append(view.Apps, pages.AccountApp{ID: a.AppID, Name: a.AppName, Scopes: a.Scopes, Granted: a.Granted, LastUsed: a.LastUsed})
	}
	c.pages().Account(c.Response(), http.StatusOK, c.lang(), view)
	return nil
}

// changeAccount receives the account page's buttons.
func (s *Server) changeAccount(c *call) error {
	t, p, err := s.submitted(c, "/account")
	if err != nil {
		return err
	}
	session, err := s.sameUser(c, t)
	if err != nil {
		return err
	}
	appID := p.get("revoke")
	switch {
	case p.get("action") == "signout":
		return s.finishLogout(c, session, "")
	case appID == "" || p.err != nil:
		return issuer.Errorf(issuer.InvalidRequest, "the form must name one app to revoke")
	}
	if err := s.issuer.RevokeAccess(c.ctx, session.User, appID); err != nil {
		return err
	}
	name := ""
	if app := s.issuer.Config().Apps.Get(appID); app != nil {
		name = app.Name
	}
	return s.showAccount(c, *t, session, name)
}
