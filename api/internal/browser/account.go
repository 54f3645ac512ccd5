package browser

import (
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// account shows a user the apps that hold access.
func (s *server) account(c *call.Call) error {
	p, err := c.Params()
	if err != nil {
		return err
	}
	c.Locales = p.Get("ui_locales")
	t := ticket{Route: "/account", Query: languageParams(c).Encode(), MaxAge: anyAge}
	session, err := s.session(c)
	if err != nil {
		return err
	}
	if session == nil {
		return s.showSignIn(c, http.StatusOK, t, pages.SignIn{})
	}
	return s.showAccount(c, t, session, pages.Account{})
}

// showAccount completes view with the user's apps, and writes the page.
func (s *server) showAccount(c *call.Call, t ticket, session *issuer.Session, view pages.Account) error {
	connections, err := s.Issuer.Connections(c.Ctx, session.User)
	if err != nil {
		return err
	}
	t.Subject = session.User.Subject
	view.Form = s.formFor(c, "/account", t)
	view.User = session.User.Label()
	view.CanSignOut = session.ID != "" // A proxy's sign-in has no id, and we cannot end it.

	// The apps are looked up in parallel, because a metadata document may take seconds to fetch.
	view.Apps = make([]pages.AccountApp, len(connections))
	var lookups sync.WaitGroup
	for i, connection := range connections {
		lookups.Go(func() {
			app := s.appOrPlaceholder(connection.AppID)
			view.Apps[i] = pages.AccountApp{
				ID:       connection.AppID,
				Name:     app.Name,
				Notice:   noticeFor(app),
				Scopes:   connection.Scopes,
				Granted:  connection.Granted,
				LastUsed: connection.LastUsed,
			}
		})
	}
	lookups.Wait()
	slices.SortStableFunc(view.Apps, func(a, b pages.AccountApp) int { return strings.Compare(a.Name, b.Name) })
	c.Pages().Account(c.Response(), http.StatusOK, c.Lang(), view)
	return nil
}

// appOrPlaceholder returns the app with an id. For one that cannot be found just now it returns
// a placeholder that is named by the id, so that the app's access can still be revoked.
func (s *server) appOrPlaceholder(id string) *registry.App {
	if app, _ := s.Issuer.App(id); app != nil {
		return app
	}
	placeholder := &registry.App{ID: id, Name: id}
	if strings.Contains(id, "://") {
		placeholder.Door = registry.DoorDocuments
	}
	return placeholder
}

// changeAccount receives the account page's form, which signs the user out or revokes one app's access.
func (s *server) changeAccount(c *call.Call) error {
	t, form, err := s.readForm(c, "/account")
	// Signing out comes first, because it must work without the store and from a stale page.
	if form != nil && form.Get("action") == "signout" {
		if err != nil {
			return c.Redirect(s.path + "/logout")
		}
		return s.signOutEverywhere(c)
	}
	if err != nil {
		return err
	}
	session, err := s.sameUser(c, t, form)
	if err != nil {
		return err
	}
	appID := form.Get("revoke")
	if appID == "" || form.Err != nil {
		return issuer.Errorf(issuer.InvalidRequest, "the form must name one app to revoke")
	}
	if err := s.Issuer.RevokeAccess(c.Ctx, session.User, appID); err != nil {
		return err
	}
	app := s.appOrPlaceholder(appID)
	return s.showAccount(c, *t, session, pages.Account{Revoked: app.Name, RevokedNotice: noticeFor(app)})
}
