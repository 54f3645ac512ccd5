package browser

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/internal/limit"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const (
	developerRoute = "/developer"

	// maxAppParam bounds the app id that a ticket carries through a sign-in.
	maxAppParam = 128

	// maxListedApps bounds the query for one user's apps.
	maxListedApps = 10 * admin.MaxPerOwner
)

// These limit how fast apps are changed on the developer page.
var (
	changesByAllUsers = limit.Rate{PerSecond: 20, Burst: 200}
	changesByOneUser  = limit.Rate{PerSecond: 1, Burst: 60}
)

// portal is the developer page, on which users register and manage their own apps.
type portal struct {
	*server
	admin    *admin.Admin
	changes  *limit.Limit
	removals limit.Removals
}

// mountPortal adds the developer page, if there is an SQL registry to keep its apps in.
func (s *server) mountPortal(rt *call.Router, adm *admin.Admin) {
	if adm == nil {
		return
	}
	p := &portal{server: s, admin: adm, changes: limit.New(changesByAllUsers, changesByOneUser)}
	s.addPage(rt, developerRoute, p.ifEnabled(p.show), http.MethodGet)
	s.addPage(rt, developerRoute, p.ifEnabled(p.change), http.MethodPost)
}

// ifEnabled makes handler reply with 404 while the policy does not allow this registration method.
func (p *portal) ifEnabled(handler call.Handler) call.Handler {
	return func(c *call.Call) error {
		if !p.Issuer.Policy().Open(registry.DoorPortal) {
			err := issuer.Errorf(issuer.InvalidRequest, "the developer page is turned off; the setting self_service turns it on")
			return call.WithStatus(http.StatusNotFound, call.WithPage(pages.Message{Problem: pages.NotFound}, err))
		}
		return handler(c)
	}
}

// portalRequest is one request of a signed-in user to the developer page.
type portalRequest struct {
	*portal
	c    *call.Call
	user issuer.User
}

// show lists the user's apps or, with the parameter app, shows one.
func (p *portal) show(c *call.Call) error {
	params, err := c.Params()
	if err != nil {
		return err
	}
	id := params.Get("app")
	c.Locales = params.Get("ui_locales")
	session, err := p.session(c)
	if err != nil {
		return err
	}
	if session == nil {
		query := portalQuery(c, id[:min(len(id), maxAppParam)], "")
		return p.showSignIn(c, http.StatusOK, ticket{Route: developerRoute, Query: query, MaxAge: anyAge}, pages.SignIn{})
	}
	r := portalRequest{portal: p, c: c, user: session.User}
	if id == "" {
		return r.showList(http.StatusOK, pages.Developer{})
	}
	app, err := r.ownApp(id)
	if err != nil {
		return r.handleError(err)
	}
	return r.showApp(http.StatusOK, app, pages.DeveloperApp{Fields: fieldsOf(&app.App)})
}

// portalQuery returns the query for a link or a ticket of the developer page. Empty values are left out.
func portalQuery(c *call.Call, appID, version string) string {
	query := languageParams(c)
	if appID != "" {
		query.Set("app", appID)
	}
	if version != "" {
		query.Set("version", version)
	}
	return query.Encode()
}

// link returns the URL of an app's page, or that of the list if appID is empty.
func (r portalRequest) link(appID string) string {
	return r.pageURL(developerRoute, portalQuery(r.c, appID, ""))
}

// form seals which app a page showed, and at which version, so that no field can name another.
func (r portalRequest) form(appID, version string) pages.Form {
	return r.formFor(r.c, developerRoute, ticket{
		Route:   developerRoute,
		Query:   portalQuery(r.c, appID, version),
		Subject: r.user.Subject,
		MaxAge:  anyAge,
	})
}

// ownApp returns an app that the user registered on this page. It treats any other app as one that does not exist.
func (r portalRequest) ownApp(id string) (*admin.App, error) {
	app, err := r.admin.App(r.c.Ctx, id)
	if err != nil {
		return nil, err
	}
	if !app.Managed || app.Door != registry.DoorPortal || app.Owner != r.user.Subject {
		return nil, &admin.Refusal{Reason: admin.NotFound}
	}
	return app, nil
}

func refusedAs(err error, reason admin.Reason) bool {
	refusal, ok := errors.AsType[*admin.Refusal](err)
	return ok && refusal.Reason == reason
}

// handleError shows the list of apps if err says that an app does not exist. It turns an invalid
// change into an OAuth error, which would otherwise pass for an outage that the user waits out in vain.
// Any other err, nil included, is returned as it is.
func (r portalRequest) handleError(err error) error {
	switch {
	case refusedAs(err, admin.NotFound):
		return r.showList(http.StatusNotFound, pages.Developer{Outcome: pages.AppMissing})
	case refusedAs(err, admin.Invalid):
		return issuer.Errorf(issuer.InvalidRequest, "%v", err)
	}
	return err
}

// showList completes view with the user's apps, and writes the page.
func (r portalRequest) showList(status int, view pages.Developer) error {
	apps, err := r.admin.Apps(r.c.Ctx, admin.Query{Owner: r.user.Subject, Door: registry.DoorPortal}, maxListedApps)
	if err != nil {
		return err
	}
	view.Form = r.form("", "")
	view.User = r.user.Label()
	view.Limit = admin.MaxPerOwner
	view.Fields.Offered = r.Issuer.Policy().Scopes
	for _, app := range apps {
		if app.Managed {
			view.Apps = append(view.Apps, r.summary(app))
		}
	}
	r.c.Pages().Developer(r.c.Response(), status, r.c.Lang(), view)
	return nil
}

func (r portalRequest) summary(app *admin.App) pages.AppSummary {
	return pages.AppSummary{ID: app.ID, Name: app.Name, URL: r.link(app.ID), Reviewed: app.Reviewed, Disabled: app.Disabled}
}

// showApp completes view with one app, and writes its page.
func (r portalRequest) showApp(status int, app *admin.App, view pages.DeveloperApp) error {
	policy := r.Issuer.Policy()
	view.Form = r.form(app.ID, app.Version())
	view.User = r.user.Label()
	view.ListURL = r.link("")
	view.App = r.summary(app)
	view.Secret = app.Secret
	view.HasSecret = app.SecretHash != ""
	view.Fields.Offered = policy.Scopes
	view.Issuer = r.Issuer.Config().URL
	view.Base = r.base
	if scopes := policy.Offered(app.Scopes); len(scopes) > 0 && len(app.RedirectURIs) > 0 {
		view.TryURL, view.TryCommand = r.exampleFlow(&app.App, scopes)
	}
	r.c.Pages().DeveloperApp(r.c.Response(), status, r.c.Lang(), view)
	return nil
}

// exampleFlow returns an authorization link for app, and the curl command that exchanges its code.
func (p *portal) exampleFlow(app *registry.App, scopes []string) (link, command string) {
	redirectURI := app.RedirectURIs[0]
	query := url.Values{
		"response_type": {"code"},
		"client_id":     {app.ID},
		"redirect_uri":  {redirectURI},
		"scope":         {strings.Join(scopes, " ")},
	}
	lines := []string{"curl " + p.base + "/token"}
	if app.Public {
		verifier := rand.Text() + rand.Text()
		challenge := sha256.Sum256([]byte(verifier))
		query.Set("code_challenge", base64.RawURLEncoding.EncodeToString(challenge[:]))
		query.Set("code_challenge_method", "S256")
		lines = append(lines, "-d client_id="+app.ID, "-d code_verifier="+verifier)
	} else {
		lines = append(lines, "-u "+app.ID+":APP_SECRET")
	}
	escapedForShell := strings.ReplaceAll(redirectURI, "'", `'\''`)
	lines = append(lines, "-d grant_type=authorization_code", "--data-urlencode 'redirect_uri="+escapedForShell+"'", "-d code=CODE")
	return p.base + "/authorize?" + query.Encode(), strings.Join(lines, " \\\n  ")
}
